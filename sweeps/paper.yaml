# The study of Marzban, Delage and Li (arXiv 2002.02876).
spot: 1000
drift: 0.0718
volatility: 0.1283
maturity: 1
rate: 0
paths: 100000

studies:
  # Figure 1. One period of u1 is an interval of prices, and this market makes it [90, 130]:
  # the volatility is half of log(130/90), and drift - volatility²/2 is half of log(1.3 × 0.9).
  one_period:
    risk: u1
    option: european_call
    spot: 100
    strike: {from: 90, to: 130, count: 41}
    periods: 1
    gamma: 1
    volatility: 0.183862390062659
    drift: 0.095404563644609
    paths: 0
    grids: false

  table1:
    risk: u1
    option: european_call
    moneyness: [ITM, ATM, OTM]
    periods: [16, 25, 49, 100]

  table2:
    risk: u2
    option: european_call
    moneyness: [ITM, ATM, OTM]
    periods: [16, 49, 100, 225]

  table3:
    risk: u2
    option: european_call
    moneyness: [ITM, ATM, OTM]
    periods: 225

  table4:
    risk: u2
    option: american_put
    moneyness: [ITM, ATM, OTM]
    periods: [16, 49, 100, 225]
    commitment: [false, true]
    ties: [continue, exercise]

  # The Γ axis.
  coverage:
    risk: u2
    option: european_call
    moneyness: [ITM, ATM, OTM]
    periods: [16, 49]
    coverage: [0.80, 0.90, 0.95, 0.99]
