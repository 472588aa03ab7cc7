"""How far an estimate is in doubt: the bootstrap, its bias, joint bands, and errors of statistics."""
