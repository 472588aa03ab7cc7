"""Recovering the shocks where the MA roots may lie anywhere, so that a shock depends on later data too.

The likelihood has a maximum for each *count* of inverse roots outside the unit circle. A fit searches them all, and a
posterior weighs them. The shocks at both ends of the sample stay in doubt.
"""
