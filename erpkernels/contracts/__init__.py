"""Payoffs, and what each needs to remember of the path."""
