"""The scheme for u2, on a lattice of log prices and variance spent."""
