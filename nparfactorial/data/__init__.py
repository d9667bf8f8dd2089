"""From the user's file or table, and a formula, to coded variables."""
