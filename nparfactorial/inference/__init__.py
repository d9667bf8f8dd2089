"""Estimates in; statistics, p-values and findings out. Internal."""
