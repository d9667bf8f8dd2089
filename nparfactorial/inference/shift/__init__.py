"""Confidence intervals of shifts."""
