"""`python -m abcmc`."""

from abcmc.cli import main

main()
