"""Studies of whole runs: comparisons, coherent iteration, resource estimates and plots."""
