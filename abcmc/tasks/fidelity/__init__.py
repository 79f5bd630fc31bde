"""`abcmc fidelity`: what the paper's basis keeps of each pulsar."""
