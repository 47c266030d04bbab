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
  frictions:
    risk: expectile
    level: 0.7
    cost: [0, 10bp]
    min_shares: 0
    dividends: {0.4: 1.5}
  barrier:
    risk: cvar
    level: 0.5
    barrier: [90, 120]
    knock: out
  book:
    book: collar.csv
    risk: semideviation
    grids: false
  fitted:
    history: prices.csv
    fit: garch
    start: 2021-11-30
    expiry: 2021-12-06
    risk: entropic
    aversion: [0.05, 0.1]
    tolerance: 0.05
    grids: false
