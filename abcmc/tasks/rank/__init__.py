"""`abcmc rank`: the Bayes factors of many models against the first."""
