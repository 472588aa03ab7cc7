"""Tests of the shocks, of restrictions, of invertibility, of signs and of instruments, and candidate orders."""
