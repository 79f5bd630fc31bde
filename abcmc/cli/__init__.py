"""The command line. It calls the jobs and prints; `abcmc --help` imports nothing heavy."""

from abcmc.cli.commands import main

__all__ = ["main"]
