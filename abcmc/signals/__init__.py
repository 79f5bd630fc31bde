"""What a signal can be: its spectral shape, its correlation between pulsars, or its delay. One formula a file."""
