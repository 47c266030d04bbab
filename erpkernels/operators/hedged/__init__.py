"""The step where a party trades other instruments beside the stock."""
