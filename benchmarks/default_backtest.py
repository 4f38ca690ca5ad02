"""Hold the default parameters against the exchange's published curves, and print the tables of docs/guides/backtest.md.

KOPECK_REFERENCE=folder python -m benchmarks.default_backtest
"""

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import kopeck
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.scenarios import BASIS_POINT, KEY_TENOR_COUNT
from margin.otc.curve_risk import CurveModel, curve_risk
from margin.otc.history.histories import History, horizon_sums
from margin.otc.parameters import load_parameters
from margin.otc.positions import gross_delta, margined_factors
from marketdata.base.arrays import Floats
from marketdata.base.reading import DEFAULT_READING
from marketdata.load import load_market_data

OUTRIGHTS = ("3M", "1Y", "2Y", "5Y", "10Y")
SPREADS = (("3M", "1Y"), ("1Y", "2Y"), ("2Y", "5Y"), ("2Y", "10Y"), ("5Y", "10Y"))
FX_SWAPS = {"USDRUB": 77.2, "CNYRUB": 11.2, "EURUSD": 1.17, "USDCNY": 6.89}
"""The near rates of one-year swaps on `_DATE`, near the market."""
_DATE, _HORIZON = "2026-03-02", 2


class Verdict(NamedTuple):
    """One book, held long and held short."""

    book: str
    breaches: int
    periods: int
    ratio: float
    """Margin over the worst loss of either side."""


class Published:
    """The defaults beside the two-day changes of every published discount curve."""

    def __init__(self, folder: Path) -> None:
        history = History(load_market_data([folder / "spfi" / "curveDiscount.xlsx"], DEFAULT_READING), "moex", None)
        history.calibrate(None, None)
        self.model, (self.parameters, _) = history.model, load_parameters(None)
        dates = history.shared_dates(list(history.series))
        self.changes = {name: history.changes(name, dates) for name in sorted(history.series)}

    def verdict(self, book: str, deltas: Mapping[str, Floats]) -> Verdict:
        """The margin for curves, without the liquidity add-on, against deltas times changes."""
        factors = margined_factors(self.parameters.with_leaders(list(deltas), self.model), self.model)
        held = np.array([[deltas.get(factor, np.zeros(KEY_TENOR_COUNT)) for factor in factors]])
        margin = curve_risk(
            held, gross_delta(held), CurveModel.of(factors, self.model, self.parameters)
        ).market_risk.sum()
        moved = [horizon_sums(self.changes[name].moves, _HORIZON) @ each for name, each in deltas.items()]
        sizes = np.abs(np.sum(moved, axis=0)) / BASIS_POINT
        return Verdict(book, int((sizes > margin).sum()), 2 * len(sizes), float(margin / sizes.max()))

    def curve_books(self, name: str) -> tuple[list[Verdict], list[Verdict]]:
        """Outrights, a delta at one key tenor, and spreads, opposite deltas at two; as far as it is published."""
        unit = dict(zip(KEY_TENORS[: self.changes[name].tenors_seen], np.eye(KEY_TENOR_COUNT), strict=False))
        return (
            [self.verdict(tenor, {name: unit[tenor]}) for tenor in OUTRIGHTS if tenor in unit],
            [self.verdict(f"{a}/{b}", {name: unit[a] - unit[b]}) for a, b in SPREADS if b in unit],
        )


def fx_swap_deltas(folder: Path) -> Iterator[tuple[str, dict[str, Floats]]]:
    """A one-year FX swap in each pair, in the rouble pool and in those of its own currencies."""
    terms = {"product": "FXSWAP", "trade_date": _DATE, "end": "1Y", "side": "buy", "notional": 1e7}
    trades = pd.DataFrame(
        {"id": f"{pair} in {pool}", "pair": pair, "pool": pool, "near_rate": rate, "fx_rate": rate} | terms
        for pair, rate in FX_SWAPS.items()
        for pool in dict.fromkeys(("RUB", pair[:3], pair[3:]))
    )
    yuan = pd.DataFrame([{"date": _DATE, "curve": "CNYRUB", "instrument": "SPOT", "quote": FX_SWAPS["CNYRUB"]}])
    market = [folder / "spfi" / f"quotes_{_DATE}.xlsx", *sorted((folder / "fx").glob("*2026-03*")), yuan]
    for book, rows in kopeck.risk(trades.assign(account=trades["id"]), market, date=_DATE).deltas.groupby("account"):
        by_curve = rows.pivot_table(index="curve", columns="tenor", values="delta").reindex(columns=KEY_TENORS)
        yield str(book), {str(curve): deltas.fillna(0).to_numpy() for curve, deltas in by_curve.iterrows()}


def _cells(verdicts: list[Verdict]) -> str:
    rate = 100 * sum(each.breaches for each in verdicts) / sum(each.periods for each in verdicts)
    highest = max(verdicts, key=lambda each: each.ratio)
    return f"{rate:.1f}% | {min(each.ratio for each in verdicts):.1f} to {highest.ratio:.1f} ({highest.book})"


def main() -> None:
    """Print a row for each curve, and one for each FX swap."""
    warnings.simplefilter("ignore")
    folder = Path(os.environ["KOPECK_REFERENCE"])
    published = Published(folder)
    print("| Curve | Outrights: breaches | Margin / worst loss | Spreads: breaches | Margin / worst loss |")
    print("|---|---|---|---|---|")
    for name in published.changes:
        print(f"| `{name}` | {' | '.join(map(_cells, published.curve_books(name)))} |")
    print("\n| FX swap, pool | Breaches | Margin / worst loss |\n|---|---|---|")
    for book, deltas in fx_swap_deltas(folder):
        found = published.verdict(book, deltas)
        print(f"| {book} | {100 * found.breaches / found.periods:.1f}% | {found.ratio:.1f} |")


if __name__ == "__main__":
    main()
