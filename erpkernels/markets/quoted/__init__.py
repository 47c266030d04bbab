"""Listed options' bids and asks, and the forwards, rates and models that they imply."""
