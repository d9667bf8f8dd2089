"""Estimates in; statistics, p-values, closure and post-hoc tests out. Internal."""
