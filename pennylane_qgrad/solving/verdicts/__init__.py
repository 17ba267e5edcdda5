"""The checks of a run. Each returns a value, and none moves the point."""
