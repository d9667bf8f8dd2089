"""Labelled tables, the summary and plots. Internal, but for the result classes."""
