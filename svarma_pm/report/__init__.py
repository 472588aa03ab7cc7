"""Model files, the stages of a run, and its HTML report."""
