"""`abcmc run` and `abcmc verify`."""
