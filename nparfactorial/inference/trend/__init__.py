"""Tests against ordered and umbrella alternatives. Internal."""
