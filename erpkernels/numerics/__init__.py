"""Compilation, SIMD, interpolation and searches. Nothing here knows what an option is."""
