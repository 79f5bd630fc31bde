"""A user's own shape, delay or correlation: from a file, a function or a table.

`code` runs a file, `call` calls a function in it, and `formulas` makes a `Shape`, a `Delay` or a `Correlation` of that.
"""
