"""Lag polynomials, schemes, responses and simulation, as plain array functions."""
