"""Prices straight from the definitions, on the whole tree of paths. Imports no product code."""
