"""Plain, frozen records of what was estimated or tested. Analyses are functions of them; results only label them."""
