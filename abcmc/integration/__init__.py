"""A likelihood's integral over its prior, by importance sampling that takes each pulsar's noise by itself."""
