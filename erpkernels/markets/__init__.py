"""How the stock moves."""
