"""Which terms stay: the choice of α, and the terms that must join those of the engine."""
