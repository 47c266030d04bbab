"""The paper's printed numbers, for display and for tests. Nothing is computed from them.

Source: S. Marzban, E. Delage and J. Y. Li, "Equal Risk Pricing and Hedging of Financial
Derivatives with Convex Risk Measures", arXiv 2002.02876, Tables 1 to 4.
"""

CITATION = (
    "Marzban, Delage and Li, Equal Risk Pricing and Hedging of Financial Derivatives with Convex "
    "Risk Measures, arXiv 2002.02876"
)
MONEYNESS = ("ITM", "ATM", "OTM")
U1_PERIODS, U2_PERIODS = (16, 25, 49, 100), (16, 49, 100, 225)

Row = dict[tuple[str, int], float]  # by moneyness and K


def _rows(periods: tuple[int, ...], **lines: str) -> dict[str, Row]:
    keys = [(moneyness, k) for moneyness in MONEYNESS for k in periods]
    return {
        name: dict(zip(keys, map(float, line.split()), strict=True)) for name, line in lines.items()
    }


TABLE_1 = _rows(
    U1_PERIODS,
    budget="2.63 2.70 2.79 2.87 2.63 2.70 2.79 2.87 2.63 2.70 2.79 2.87",
    lower="0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00",
    price="79.60 76.47 77.94 86.95 52.86 49.68 50.41 55.45 45.86 42.61 43.34 47.73",
    upper="159.20 152.95 155.88 173.90 105.72 99.36 100.81 110.90 91.73 85.21 86.69 95.45",
    epsilon_arbitrage="78.40 73.60 75.20 91.20 57.60 52.80 56.00 62.40 32.00 25.60 27.20 38.40",
    black_scholes="78.80 78.80 78.80 78.80 51.15 51.15 51.15 51.15 31.17 31.17 31.17 31.17",
)
TABLE_2 = _rows(
    U2_PERIODS,
    budget="0.083 0.022 0.006 0.004 0.083 0.022 0.006 0.004 0.083 0.022 0.006 0.004",
    lower="50.00 54.55 59.67 64.30 0.00 21.30 29.11 34.03 0.00 3.41 8.93 13.98",
    price="87.60 84.10 83.36 83.24 49.65 54.96 55.38 54.99 41.50 36.21 35.25 34.88",
    upper="125.19 113.66 107.04 102.18 99.31 88.61 81.66 75.96 83.00 69.01 61.57 55.77",
    black_scholes="78.80 78.80 78.80 78.80 51.15 51.15 51.15 51.15 31.17 31.17 31.17 31.17",
)
TABLE_4_FREE = _rows(
    U2_PERIODS,
    budget="0.083 0.022 0.006 0.004 0.083 0.022 0.006 0.004 0.083 0.022 0.006 0.004",
    lower="50.00 51.93 59.53 61.42 0.00 18.34 28.92 31.31 0.00 3.18 8.97 11.11",
    price="92.09 84.73 86.85 84.10 51.76 52.95 56.49 54.25 37.83 32.95 34.11 32.16",
    upper="134.18 117.54 114.16 106.79 103.52 87.56 84.06 77.20 75.65 62.72 59.25 53.22",
    binomial="81.52 81.19 81.13 81.21 50.36 51.41 51.02 51.21 29.00 28.73 28.68 28.85",
)
TABLE_4_COMMITTED = TABLE_4_FREE | _rows(
    U2_PERIODS,
    lower="50.00 51.93 59.53 61.42 0.00 18.34 28.92 31.31 0.00 3.18 8.97 11.11",
    price="92.09 84.03 84.04 80.92 51.76 51.73 55.14 52.13 37.83 32.01 32.37 29.12",
    upper="134.18 116.14 108.54 100.43 103.52 85.12 81.36 72.95 75.65 60.84 55.76 47.14",
)

# For each moneyness in turn: the equal risk writer, the equal risk buyer, Black–Scholes.
TABLE_3 = {
    "mean_position": (0.7060, 0.7997, 0.7501, 0.5950, 0.6172, 0.60954, 0.4815, 0.4360, 0.4606),
    "mean_turnover": (0.0136, 0.0200, 0.0168, 0.0154, 0.026, 0.0203, 0.0160, 0.0272, 0.0210),
    "portfolio_mean": (135.15, 142.43, 136.68, 100.05, 102.45, 98.88, 72.39, 70.00, 67.91),
    "portfolio_std": (113.37, 131.87, 122.48, 101.93, 118.98, 110.33, 89.17, 102.29, 95.14),
}

ONE_PERIOD = {"upper": 7.5, "lower": 0.0, "price": 3.75}  # the introduction, at a strike of 100
