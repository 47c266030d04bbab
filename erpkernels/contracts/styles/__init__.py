"""One file a style: `asian.py`, with its class `Asian`, gives asian_call and _put."""
