"""The front end for JAX. Importing its modules imports JAX."""
