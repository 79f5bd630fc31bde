"""`abcmc evidence`: the Bayes factor between two correlations, over a ladder of models between them."""
