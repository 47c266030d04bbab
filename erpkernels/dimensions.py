"""The sizes and labels of a result's arrays. Stores and estimates depend on them."""

TAIL_QUANTILES = (0.99, 0.995, 0.999, 0.9995, 0.9999)
QUANTILES = (0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, *TAIL_QUANTILES, 1.0)
RESAMPLES = 200
BOUNDS = ("lower", "price", "upper")
GREEKS = ("delta", "gamma", "vega", "theta", "rho")
INSTRUMENTS = 10  # at most: the stock, eight calls and puts, and a variance swap

# The size of the resampled value and hedge grids: dates, values of the other axis, and prices.
DATES, STATES, NODES = 17, 7, 65

KEPT_PATHS_BYTES = 2.4e8  # the most memory that a worker keeps paths in between cells
KEPT_SOLUTIONS_BYTES = 3e8  # the same for solutions
KEPT_STENCILS = 512  # interpolation stencils, since the dates repeat a few sets of outcomes
KEPT_STENCIL_POINTS = 1000  # a stencil with more points is not kept, which bounds their memory
