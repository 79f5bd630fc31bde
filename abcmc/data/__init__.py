"""Pulsars as plain arrays, from files or from a seed."""
