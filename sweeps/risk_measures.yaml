# One call under every kind of risk measure, and how caution and disagreement move its price.
option: european_call
periods: 12
paths: 20000

studies:
  measures:
    risk: [u1, u2, cvar, mean_cvar, semideviation, expectile, entropic]
    moneyness: [ITM, ATM, OTM]
    level: 0.9
    aversion: 0.05

  level:
    risk: [cvar, mean_cvar, expectile]
    level: [0.6, 0.7, 0.8, 0.9, 0.95]

  unequal:
    risk: cvar
    level: 0.9
    buyer_risk: [cvar, expectile]
    buyer_volatility: [0.1, 0.1283, 0.16]

  jumps:
    risk: mean_cvar
    level: 0.9
    jump_intensity: [0, 0.5, 1]
    jump_mean: -0.08
    jump_volatility: 0.05
