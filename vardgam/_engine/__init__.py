"""Arrays in, arrays out: blocks, sweeps, the path, tuning, IRLS and the posterior."""
