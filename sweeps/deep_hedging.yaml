# The put of Carbonneau and Godin, "Equal risk pricing of derivatives with deep hedging".
# Their case is strike 100 at level 0.95; docs/final_loss.md compares the results.
option: european_put
spot: 100
strike: [90, 100, 110]
maturity: 0.23076923076923078  # 60/260
periods: 60
drift: 0.0892
volatility: 0.1952
rate: 0.02
risk: static_cvar
level: [0.9, 0.95]
paths: 1000000
