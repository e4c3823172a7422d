"""The simulated and real data that the benchmarks fit."""
