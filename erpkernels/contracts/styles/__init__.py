"""One file for each style: class `Asian` in `asian.py` gives asian_call and asian_put."""
