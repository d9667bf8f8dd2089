"""Checks of what an analysis assumes about gaps, visits and clusters."""
