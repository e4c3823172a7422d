"""Selection, estimation, coverage and held-out error."""
