"""Bellman operators: one date's step of the dynamic program, on the grids that a plan gives."""
