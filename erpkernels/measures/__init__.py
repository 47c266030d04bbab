"""Risk measures: what each one is, and what it adds to the state."""
