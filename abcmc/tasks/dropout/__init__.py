"""`abcmc dropout`: each pulsar's support for the common processes."""
