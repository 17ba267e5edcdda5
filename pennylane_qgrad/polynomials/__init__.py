"""Polynomials, the matrices A and D̂, recognition of a function, and problem files."""
