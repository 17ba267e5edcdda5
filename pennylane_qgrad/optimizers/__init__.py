"""The optimizers and gradient functions, which follow PennyLane's contract."""
