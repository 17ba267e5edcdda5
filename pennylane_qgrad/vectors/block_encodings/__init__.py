"""Linear maps, each with its own circuit, its unit, and its classical action on a vector."""
