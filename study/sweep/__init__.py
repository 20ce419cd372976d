"""Studies: every combination of settings over several seeds, and how they compare."""
