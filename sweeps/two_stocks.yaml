# The interval against the correlation: for a put that only a proxy can hedge, and for a spread.
spot: 100
maturity: 3m
periods: 6
volatility: 0.25
drift: rate
rate: 0.03
second_volatility: 0.2
risk: expectile
level: 0.6
paths: 20000
grids: false

studies:
  proxy:
    option: european_put
    min_shares: 0
    max_shares: 0
    correlation: [-0.95, -0.7, -0.35, 0.1, 0.5, 0.8, 0.95, 1]

  spread:
    written_on: basket
    second_weight: -1
    second_spot: 95
    strike: 5
    correlation: [-0.9, -0.5, 0.1, 0.5, 0.8, 0.95]
