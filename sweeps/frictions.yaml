# What it costs to trade, and not to be allowed to: a three-month option at the money.
# The entropic measure is the same however many periods there are, so their prices compare.
spot: 100
drift: rate
volatility: 0.2
maturity: 3m
risk: entropic
aversion: 0.5
paths: 10000

studies:
  costs:
    cost: [0, 10bp, 50bp]
    periods: [4, 8, 16, 32, 64]

  short_selling_ban:
    option: [european_call, european_put]
    min_shares: [-1, -0.5, -0.25, 0]
    periods: 12
