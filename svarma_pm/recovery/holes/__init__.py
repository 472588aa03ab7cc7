"""Recovering the shocks where the data have holes.

Holes are a last block of theta, and `Parameters.fills`. So NUTS draws them like any parameter, and every analysis sees
the data as each parameter set fills them. Maximum likelihood integrates them out.
"""
