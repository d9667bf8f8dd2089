"""Quartiles and counts of events, on the raw scale."""
