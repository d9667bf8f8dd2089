"""The coded study: its factors, cells, subjects and contrasts."""
