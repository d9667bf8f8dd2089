"""Differences in the endpoint's units: the rank test of their residuals, and its limits."""
