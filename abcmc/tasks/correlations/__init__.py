"""`abcmc correlations`: the optimal statistic over the draws of a run."""
