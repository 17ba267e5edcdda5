"""What keeps old pickles opening. Nothing else in the package imports it."""
