"""Choose methods from the table and run them, for a user's call or a summary."""
