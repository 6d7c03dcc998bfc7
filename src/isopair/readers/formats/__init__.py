"""A module for each raw format, with a `read(path, run)`. `catalogue` lists them."""
