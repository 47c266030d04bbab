"""Tensor grids over whatever axes a problem declares, and interpolation on them."""
