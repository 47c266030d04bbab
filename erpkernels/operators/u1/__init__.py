"""The worst case over u1, a corridor for the cumulative return."""
