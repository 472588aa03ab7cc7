"""Bootstrap, tests, order selection, diagnostics and scenarios."""
