"""Text for people: tables, progress and CSV."""
