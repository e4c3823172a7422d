"""The paper's method on arrays: one block's problem, the sweep, the path and the choice of α."""
