"""Block encodings, or blocks for short: linear maps that are a corner of a unitary circuit.

Each has its gates, the ancillas that are postselected on 0, the subnormalisation by which the
amplitudes must be multiplied, and its classical action on a vector. For the method, see Gilyén, Su,
Low and Wiebe, arXiv:1806.01838.
"""
