"""Evaluate a formula's expressions on the table."""
