"""One file a kind of term, behind one protocol; and the design that they make together."""
