"""Measures, contracts and markets of a user's own: how they are declared, run and checked."""
