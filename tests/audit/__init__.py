"""Seeded random problems, priced by the product and by oracles: `python -m tests.audit`."""
