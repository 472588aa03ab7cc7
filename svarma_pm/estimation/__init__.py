"""Starting values, the optimiser and the covariance."""
