"""The classical model of a vector: MPS, and what acts on them."""
