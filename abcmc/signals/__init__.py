"""What a signal can be: spectra, shapes and delays. The config, the simulator and the model all draw on it."""
