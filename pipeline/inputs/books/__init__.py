"""A book of options, as people type it or as brokers export it."""
