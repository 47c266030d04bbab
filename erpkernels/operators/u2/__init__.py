"""The worst case over u2, which limits the sum of squared returns."""
