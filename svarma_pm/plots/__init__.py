"""Figures from labelled arrays, one plot a file."""
