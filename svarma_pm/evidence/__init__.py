"""The mass under a posterior, by bridge sampling, and the constants that make it a marginal likelihood."""
