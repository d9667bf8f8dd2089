"""Permutation, exact, wild and bootstrap reference distributions. Internal."""
