"""Plans for the lattice on which u2 is solved."""
