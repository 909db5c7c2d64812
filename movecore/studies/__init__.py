"""Checks and repeated runs of the paper's method: over replicates, trips and animals."""
