"""The Bayes factor between two correlations, from chains on a ladder of models that joins them."""
