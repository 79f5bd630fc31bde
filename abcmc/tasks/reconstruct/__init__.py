"""`abcmc reconstruct`: the signals in each pulsar against time, and whether the model fits the data."""
