"""From a model to its record: a maximum, or a posterior's draws."""
