"""The classical model of a vector: matrix product states (MPS), and the maps that act on them."""
