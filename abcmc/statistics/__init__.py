"""Tests of the correlations between pulsars: the optimal statistic, its null distribution and the HD curve."""
