"""Posteriors, each a plain function of the engine's selection."""
