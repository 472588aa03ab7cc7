"""The PyMC model, the samplers, and relabelling their draws."""
