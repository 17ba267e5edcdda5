"""The ways to find a run's next point. None of them ends a run, or writes its message."""
