"""The estimator of one factor inside strata, with its exact permutation covariance."""
