"""Structural VARMA models identified by independent, non-Gaussian shocks."""

import lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi are imported on first use, so that the command starts at once and a fit never loads PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
