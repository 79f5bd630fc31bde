"""`abcmc binaries`: the search for one binary."""
