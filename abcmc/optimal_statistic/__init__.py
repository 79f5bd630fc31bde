"""The optimal statistic: the correlations between pairs of pulsars, and their null distribution."""
