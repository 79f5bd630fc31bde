"""`abcmc compare`: runs side by side."""
