"""Jaeckel's rank regression, in the endpoint's units."""
