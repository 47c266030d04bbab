# The study of Marzban, Delage and Li (arXiv 2002.02876).
spot: 1000
drift: 0.0718
volatility: 0.1283
maturity: 1
rate: 0
paths: 100000

studies:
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
