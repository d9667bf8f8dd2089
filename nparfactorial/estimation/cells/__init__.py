"""The estimator that gives each cell an effect and a variance of its own."""
