"""One module or folder for each command: its computation, its result and its figures."""
