"""par/tim files, timed by PINT as tempo2 would time them."""
