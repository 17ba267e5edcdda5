"""Hamiltonian simulation of a sparse matrix: oracles, a quantum walk and signal processing."""
