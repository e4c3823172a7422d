"""Terms and the design that they make together. `kind.py` is the protocol; `kinds/` follow it."""
