"""Seeded random problems, priced by the product and by brute force: `python -m tests.audit`."""
