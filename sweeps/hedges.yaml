# What options add to a hedge in the stock: against jumps, against moving volatility, and at a barrier.
spot: 100
maturity: 6m
periods: 6
volatility: 0.2
drift: rate
rate: 0.03
option: european_put
risk: expectile
level: 0.7
max_hedges: 4
paths: 50000
grids: false

studies:
  jumps:
    jump_intensity: 1
    jump_mean: -0.1
    jump_volatility: 0.05
    hedges:
      stock alone: []
      a put: [{option: put}]
      two puts: [{option: put}, {option: put, moneyness: 0.9}]
      and a call: [{option: put}, {option: put, moneyness: 0.9}, {option: call, moneyness: 1.05}]

  heston:
    heston_reversion: 2
    heston_vol_of_vol: 0.4
    heston_correlation: -0.7
    periods: 4
    tolerance: 0.03
    max_hedges: 500
    hedges:
      stock alone: []
      a put: [{option: put}]
      and a variance swap: [{option: put}, {option: variance_swap}]

  barrier:
    barrier: 85
    knock: out
    hedges:
      stock alone: []
      a put: [{option: put}]
      two puts: [{option: put}, {option: put, moneyness: 0.95}]
      three puts: [{option: put}, {option: put, moneyness: 0.95}, {option: put, moneyness: 0.9}]
