# One knock-out call, watched on 24 dates, and hedged on more and more of them.
spot: 100
maturity: 6m
volatility: 0.25
drift: 0.06
rate: 0.03
barrier: 90
knock: out
fixings: 24
periods: [1, 2, 4, 6, 12, 24]
paths: 20000
grids: false
risk: expectile
level: 0.6
