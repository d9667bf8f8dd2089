"""Tests of whether any levels differ."""
