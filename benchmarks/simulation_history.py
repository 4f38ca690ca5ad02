"""A made-up history that leads up to a market's day, for the benchmarks and for the `moex` demo.

python -m benchmarks.simulation_history > kopeck/examples/moex/history.csv
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.books import EXAMPLE
from curves.inputs import MarketInputs
from curves.term_structures.curve import KEY_TENORS
from margin.otc.history.simulation_history import levels_on
from marketdata.base.arrays import Floats
from marketdata.base.days import dates
from marketdata.base.reading import DEFAULT_READING
from marketdata.load import Sources

_TENORS = ("3M", "1Y", "2Y", "5Y", "10Y")
_DAILY_BP = {"RUB": 9.0, "CNY": 4.0}
"""The standard deviation of a day's move of a currency's rates. In the other currencies it is 3."""
_SPREAD_BP, _FX_PERCENT, _VOLATILITY_PERCENT = 1.5, 0.9, 2.0


def made_up_history(market: Sources, date: str, days: int, seed: int = 0) -> pd.DataFrame:
    """Zero rates, spot rates and volatilities of so many business days. The last day has the market's own levels."""
    snapshot, random = MarketInputs.load(market, date, None, DEFAULT_READING).snapshot, np.random.default_rng(seed)
    business, model = snapshot.rouble_calendar.business_days, snapshot.model
    when = dates(business[business <= snapshot.today][-days:])
    # Calm and nervous weeks take turns, and all factors share them.
    nerves = np.exp(0.4 * np.sin(np.arange(days) / 11))[:, None]

    def walk(size: float, columns: int = 1) -> Floats:
        """Heavy-tailed steps, mostly common to the columns, summed so that the last row is zero."""
        common, own = (random.standard_t(5, (days, count)) / np.sqrt(5 / 3) for count in (1, columns))
        path = (size * nerves * (0.95 * common + 0.3 * own)).cumsum(axis=0)
        return np.asarray(path - path[-1])

    def series(curve: str, instrument: str, tenor: str, values: Floats) -> pd.DataFrame:
        return pd.DataFrame({"date": when, "curve": curve, "instrument": instrument, "tenor": tenor, "quote": values})

    by_currency = {name: walk(_DAILY_BP.get(name, 3.0), len(_TENORS)) for name in model.currency}
    parts = []
    for name, levels in levels_on(snapshot).items():
        if name in model.curve:
            moves = (by_currency[model.currency_of(name)] + walk(_SPREAD_BP, len(_TENORS))) / 100
            zeros = 100 * levels[[KEY_TENORS.index(tenor) for tenor in _TENORS]] + moves
            parts += [series(name, "ZERO", tenor, own.round(3)) for tenor, own in zip(_TENORS, zeros.T, strict=True)]
    scales: dict[tuple[str, str], Floats] = {}
    for quote in snapshot.quotes:
        is_spot = quote.instrument == "SPOT"
        if is_spot or (quote.instrument in ("ATM", "RR", "BF", "NVOL") and quote.tenor in _TENORS):
            size = _FX_PERCENT if is_spot else _VOLATILITY_PERCENT
            scale = scales.setdefault((quote.curve, "SPOT" if is_spot else "VOL"), np.exp(walk(size)[:, 0] / 100))
            parts.append(series(quote.curve, quote.instrument, quote.tenor, (quote.value * scale).round(3)))
    return pd.concat(parts).dropna(subset="quote").sort_values("date", kind="stable", ignore_index=True)


if __name__ == "__main__":
    made_up_history(EXAMPLE.with_name("moex") / "market", "2026-12-14", 130).to_csv(sys.stdout, index=False)
