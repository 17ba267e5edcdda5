"""General operators with a fast form for simulators and a decomposition into gates."""
