"""Exact recognition of a polynomial, by recording a function and expanding the record."""
