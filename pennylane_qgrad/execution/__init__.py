"""Running a circuit and reading it: devices, noise, shots and readouts."""
