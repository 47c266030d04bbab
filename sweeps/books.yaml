# Books that are hedged as one, and a call that a fall in the stock knocks out.
spot: 100
rate: 0.03
volatility: 0.2
periods: 12
risk: expectile
level: [0.6, 0.7, 0.8]
paths: 10000

studies:
  books:
    book:
      collar:
        - {option: put, strike: 95, maturity: 6m, quantity: 1}
        - {option: call, strike: 108, maturity: 6m, quantity: -1}
      straddle:
        - {option: call, strike: 100, maturity: 6m, quantity: 1}
        - {option: put, strike: 100, maturity: 6m, quantity: 1}
      calendar spread:
        - {option: call, strike: 100, maturity: 6m, quantity: 1}
        - {option: call, strike: 100, maturity: 3m, quantity: -1}

  knock_out:
    option: european_call
    maturity: 6m
    barrier: [85, 90, 95]
    knock: out

  digital:
    option: digital_call
    maturity: 6m
    strike: [95, 100, 105]
