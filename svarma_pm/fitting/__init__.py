"""From a model to its record: a maximum, a posterior's draws, or a candidate order."""
