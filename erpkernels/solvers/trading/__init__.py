"""Costs and limits: the holding as an axis, for every cash-invariant one-step risk."""
