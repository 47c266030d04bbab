"""Running a sweep: the order of its cells, the driver, and what a worker does."""
