"""How finely each problem is solved, and what that costs. All the tuning is in this package."""
