"""Test each of many endpoints by itself, in batches."""
