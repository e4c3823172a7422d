"""Mixed models beyond the Gaussian, by the likelihood with the random effects integrated out."""
