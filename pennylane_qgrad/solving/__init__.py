"""``minimize``: objectives, constraints, scaling, SciPy's rounds and the verdict."""
