"""Sampling the delays that the array shares, in turn with the block move of everything else."""
