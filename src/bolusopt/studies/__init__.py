"""Studies: many designs or simulations, each summed up in one table and one figure."""
