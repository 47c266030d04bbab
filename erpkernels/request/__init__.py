"""From what a user asks for to a checked, typed problem."""
