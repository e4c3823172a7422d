"""A fitted model as plain data, and the predictions and effects computed from it."""
