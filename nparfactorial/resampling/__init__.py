"""Draws of permutations and signs, in seeded batches or all at once. It knows no test. Internal."""
