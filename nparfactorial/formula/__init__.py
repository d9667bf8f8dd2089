"""The text of a formula or a query, parsed. Nothing is evaluated here."""
