"""The objects that users hold after a fit."""
