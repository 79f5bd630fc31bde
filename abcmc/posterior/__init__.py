"""A run, and what its chain says: the summary, the estimates and the reasons for doubt."""
