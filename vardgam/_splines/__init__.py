"""Spline bases and their standardisation."""
