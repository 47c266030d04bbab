"""The scheme for nested measures, by quadrature and a line search."""
