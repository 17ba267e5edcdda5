"""The cost and the constraints as functions. Nothing here runs a circuit."""
