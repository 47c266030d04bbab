"""The sizes and labels of a result's arrays. Stores and estimates depend on them."""

TAIL_QUANTILES = (0.99, 0.995, 0.999, 0.9995, 0.9999)
QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, *TAIL_QUANTILES, 1.0)
RESAMPLES = 200

DATES, STATES, NODES = 17, 7, 65  # of the resampled grids

KEPT_PATHS_BYTES = 2.4e8  # the most that a worker spends on keeping paths between cells
KEPT_SOLUTIONS_BYTES = 3e8  # and on keeping solutions
