"""The likelihood of delays that the array shares, at a cost that does not depend on the number of TOAs."""
