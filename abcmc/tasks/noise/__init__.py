"""`abcmc noise`: every pulsar's noise, alone."""
