"""The plots of a fit: its effects, values and grades, level by level."""
