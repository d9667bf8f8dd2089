"""The command's flags, its two kinds of work, and its output. Internal."""
