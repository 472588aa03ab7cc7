"""Priors, the PyMC model, sampling and relabelling."""
