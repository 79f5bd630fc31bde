"""Spreading work over processes or MPI ranks. No result depends on how it is spread."""
