"""The backward induction, its refinement, and a folder for each scheme."""
