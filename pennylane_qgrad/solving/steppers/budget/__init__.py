"""The run from a budget of shots, which chooses its own stepsize and the shots of each step."""
