"""Runs of ``minimize`` that start from a ``QuantumVector``."""
