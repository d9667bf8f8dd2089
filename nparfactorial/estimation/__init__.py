"""A Design in; ranks, effects, covariances, alignment and shifts out. Internal."""
