"""The models that equal risk pricing is compared with, on the same paths."""
