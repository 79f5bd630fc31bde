"""The paper's likelihood, on a few generalised residuals of each pulsar."""
