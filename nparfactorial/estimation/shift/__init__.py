"""Hodges-Lehmann shifts, in the endpoint's own units."""
