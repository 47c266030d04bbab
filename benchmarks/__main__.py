"""python -m benchmarks [PART ...], or all. With no part, those that take ten minutes together."""

import argparse
import inspect

from benchmarks import (
    chains,
    daily,
    drawn,
    estimates,
    fit_costs,
    frictions,
    greeks,
    hedges,
    lookback,
    own_dates,
    scale,
    simulation,
    slow_files,
    solver,
    static_hedges,
    store,
    sweep,
    two_stocks,
    volatility,
)

PARTS = {
    "solver": solver.against_the_paper,
    "tolerance": solver.tighter_tolerance,
    "estimates": estimates.main,
    "daily": daily.two_cases,
    "drawn": drawn.main,
    "few-periods": daily.few_periods,
    "drawn-chains": chains.drawn,
    "fit-costs": fit_costs.main,
    "crash": daily.with_a_crash,
    "chains": chains.main,
    "costs": frictions.daily,
    "limits": frictions.with_jumps,
    "uneven": own_dates.uneven,
    "fixings": own_dates.watched_daily,
    "static-hedges": static_hedges.knock_out,
    "greeks": greeks.main,
    "lookback": lookback.main,
    "lookback-options": lookback.with_options,
    "carbonneau-godin": hedges.carbonneau_and_godin,
    "buehler": hedges.buehler,
    "hedges": hedges.against_the_stock_alone,
    "two-stocks": two_stocks.nested,
    "two-stocks-cvar": two_stocks.static_cvar,
    "volatility": volatility.daily,
    "realised": volatility.realised,
    "backtest": volatility.backtest,
    "heston-bias": volatility.drawn_bias,
    "simulation": simulation.main,
    "arrays": simulation.on_arrays,
    "sweep": sweep.main,
    "scale": scale.main,
    "files": store.files,
    "overhead": store.overhead,
    "checking": store.checking,
    "million": store.million,
    "slow-files": slow_files.main,
}
SHORT_FORM = ["solver", "chains", "daily", "crash", "simulation", "files"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=SHORT_FORM, help=", ".join(PARTS))
    parser.add_argument("--seed", type=int, help="of the parts that draw their cases")
    parser.add_argument("--count", type=int, help="of the drawn cases")
    parser.add_argument("--patience", type=float, help="a case is stopped at so many times its aim")
    parser.add_argument("--record", help="a file of the cases measured so far, to go on from")
    options = vars(parser.parse_args())
    # Fitting rewrites a source file, so it runs only when it is named.
    chosen = [*PARTS.keys() - {"fit-costs"}] if options["parts"] == ["all"] else options["parts"]
    if unknown := set(chosen) - PARTS.keys():
        parser.error(f"There is no part {min(unknown)}. The parts are {', '.join(PARTS)}.")
    for name in sorted(chosen, key=list(PARTS).index):
        print(f"\n== {name}", flush=True)
        taken = inspect.signature(PARTS[name]).parameters
        PARTS[name](**{key: x for key, x in options.items() if key in taken and x is not None})
