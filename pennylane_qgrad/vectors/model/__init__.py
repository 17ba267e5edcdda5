"""The classical model of a vector: tensor trains, and what acts on them."""
