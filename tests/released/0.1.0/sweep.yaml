spot: 100
periods: 4
paths: 200
studies:
  sets:
    option: [european_call, american_put]
    risk: [u1, u2]
    rate: 0.02
  tree:
    scenarios: five_returns.csv
    risk: [cvar, static_cvar]
    level: [0.0, 0.7]
    grids: false
