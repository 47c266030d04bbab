# A first sweep, which takes seconds. Every list is an axis.
option: [european_call, american_put]
moneyness: [ITM, ATM, OTM]
periods: [9, 16]
paths: 10000
