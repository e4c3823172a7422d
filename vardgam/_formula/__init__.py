"""From text to terms, and from terms to a design that can be replayed on new data."""
