"""From pulsars and a model to generalised residuals and their stored covariances."""
