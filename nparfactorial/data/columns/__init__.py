"""Code one column as a factor or as an endpoint."""
