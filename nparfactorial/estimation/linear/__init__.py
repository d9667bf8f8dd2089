"""The linear model for relative effects: least squares of the ranks on the formula's terms."""
