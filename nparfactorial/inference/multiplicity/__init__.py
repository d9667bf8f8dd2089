"""Adjusted p-values, and the tests of sets that a closed test is made of."""
