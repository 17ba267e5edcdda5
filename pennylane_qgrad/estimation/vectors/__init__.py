"""The readouts of a gradient and of a cost on a ``QuantumVector``."""
