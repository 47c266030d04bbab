"""Reading the files that people write and save."""
