"""Column names, and the numbers, quantities and order that labels spell."""
