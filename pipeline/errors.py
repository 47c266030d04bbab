"""Failures of a run as a whole. A single cell's failure is recorded in the store instead."""


class RunError(RuntimeError):
    """The cluster or the store failed. Finished cells are safe, and running again resumes."""
