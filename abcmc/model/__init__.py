"""What is modelled: spectra, white noise, priors and the names of the parameters."""
