# Three-month options when volatility moves: the smile, and the price against today's volatility.
spot: 100
drift: rate
volatility: 0.2
maturity: 3m
periods: 7
risk: expectile
level: 0.6
strike: [90, 95, 100, 105, 110]
initial_volatility: [0.15, 0.2, 0.3]
paths: 10000

studies:
  heston:
    heston_reversion: 3
    heston_vol_of_vol: 0.6
    heston_correlation: -0.7

  garch:
    garch_alpha: 0.02
    garch_leverage: 0.14
    garch_beta: 0.89
