"""The report of an analysis: one page, with its figures as PDF and its tables as LaTeX and CSV."""
