"""Sections as text, HTML, LaTeX, CSV, JSON, Word and Excel."""
