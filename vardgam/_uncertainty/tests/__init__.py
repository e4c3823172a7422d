"""Tests of whether a term has any effect, and of whether it is more than a line."""
