"""Structural VARMA models identified by independent, non-Gaussian shocks."""

__version__ = "0.1.0"
