"""How autograd, JAX and Torch each record a call of a cost, for ``tracing`` to multiply out."""
