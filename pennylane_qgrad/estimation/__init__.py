"""Planning batches of circuits, and turning their counts into estimates. Nothing here runs one."""
