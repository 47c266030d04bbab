# Options on the average and on the extreme of twelve monthly prices.
option: [asian_call, asian_put, lookback_call, lookback_put]
moneyness: [ITM, ATM, OTM]
risk: [u1, u2, cvar, expectile]
level: 0.8
periods: 12
paths: 20000
