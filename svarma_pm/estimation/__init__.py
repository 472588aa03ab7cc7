"""The problem and its prior, starting values, the optimiser and the covariance."""
