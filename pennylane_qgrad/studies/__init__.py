"""Whole runs: minimising, constraints, comparisons and coherent iteration."""
