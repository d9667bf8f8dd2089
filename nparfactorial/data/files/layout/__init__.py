"""What stands around the data in a sheet or a text file: titles, headers and summary rows."""
