"""The gradient step, its subroutines and methods, and what they cost."""
