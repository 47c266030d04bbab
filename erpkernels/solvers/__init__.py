"""The backward induction, its refinement to a tolerance, and the price that equates two risks."""
