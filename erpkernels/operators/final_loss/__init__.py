"""Measures of the final loss, for which wealth is part of the state."""
