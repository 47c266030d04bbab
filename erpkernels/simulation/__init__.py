"""Strategies run along paths, and the baselines that they are compared with."""
