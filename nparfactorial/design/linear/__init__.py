"""The linear model's matrix, and rows over its coefficients: levels' means and hypotheses."""
