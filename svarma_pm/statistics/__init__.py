"""Statistics of shocks, which both the doubts and the tests of hypotheses use."""
