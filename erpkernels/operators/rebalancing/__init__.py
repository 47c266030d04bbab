"""The step under transaction costs and position limits, for any one-period measure."""
