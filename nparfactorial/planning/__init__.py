"""A population and a test in; power and sample sizes out. Internal, but for its classes."""
