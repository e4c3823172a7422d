"""A fitted model outside the package: its design matrix, and its predictions as SQL."""
