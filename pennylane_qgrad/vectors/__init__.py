"""Vectors held as circuits: expressions in them, their gradient, and the step that follows."""
