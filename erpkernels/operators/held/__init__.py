"""Steps through fixings that are no rebalancing dates, where the holding stays as it is."""
