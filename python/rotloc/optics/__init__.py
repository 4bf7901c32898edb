"""Point spread functions, and the tables that the core makes of them."""
