"""Sparse additive models by variational automatic relevance determination."""
