"""The zarr store. docs/store.md describes the format."""
