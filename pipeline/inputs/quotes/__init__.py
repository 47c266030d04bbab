"""Option chains, as vendors save them."""
