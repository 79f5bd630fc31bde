"""emcee moves, the driver and its diagnostics."""
