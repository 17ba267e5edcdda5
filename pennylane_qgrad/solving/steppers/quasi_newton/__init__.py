"""The default solver for arrays: SciPy's methods on the circuit's gradients."""
