"""What a sweep is: its studies and cells, and what they are likely to cost."""
