"""Nested measures, which apply one conditional risk mapping at every date."""
