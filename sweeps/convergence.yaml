# The paper conjectures that the u2 interval closes on the Black-Scholes price as K grows.
risk: u2
option: european_call
moneyness: [ITM, ATM, OTM]
periods: [16, 36, 64, 144, 256, 576, 1024]
paths: 0
grids: false
