"""The scheme for measures of the final loss, with wealth as a state."""
