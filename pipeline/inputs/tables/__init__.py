"""A table from any kind of file, and its columns as numbers, dates or tickers."""
