"""Errors and tests that allow for the selection of terms."""
