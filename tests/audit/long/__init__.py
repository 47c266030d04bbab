"""Prices over many periods, by closed forms and on lattices. Imports no product code."""
