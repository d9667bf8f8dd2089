"""What describes a fit without comparing: its effects and coefficients, with their intervals."""
