"""Forecasts and scenarios, as plain arrays."""
