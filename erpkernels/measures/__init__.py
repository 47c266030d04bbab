"""Risk measures: each supplies a state grid and a one-step operator."""
