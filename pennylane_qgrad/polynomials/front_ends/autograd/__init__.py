"""The front end for autograd, whose primitives are NumPy's and so have the plain rules."""
