"""The exact sampler's likelihood, which never factorises the whole array's matrix."""
