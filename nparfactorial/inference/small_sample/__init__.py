"""When a large-sample approximation fails, and the forms that replace it."""
