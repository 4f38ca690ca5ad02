"""Daily changes of the key-rate curve's spread to RUONIA, pieced together, since no daily curve of it is published.

docs/reference/parameters.md gives the method.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from curves.term_structures.curve import KEY_TENORS, Curve, key_dates
from kopeck.api.load_market import market_inputs
from margin.otc.history.histories import KEY_YEARS, DailyChanges
from marketdata.base.arrays import Floats
from marketdata.base.days import add_tenor, day, days
from marketdata.base.reading import DEFAULT_READING
from marketdata.calendars import Calendar
from marketdata.load import load_market_data

SOURCE = (
    "its spread to RUONIA: the daily changes of the two fixings since 2014, as far as they last, plus the weekly "
    "changes of the published forward curve, scaled to those between the four published days of quotes"
)
_FIRST_PILLAR = KEY_TENORS.index("3M")
_PUBLISHED = list(KEY_TENORS[_FIRST_PILLAR:])
_WEEK = 7
_BANDS = np.searchsorted([1, 5], KEY_YEARS[_FIRST_PILLAR:])
"""To 1Y, to 5Y and beyond: four days of quotes are too few for a scale at each tenor."""


def _by_date(path: Path, curve: str) -> pd.DataFrame:
    rows = load_market_data([path], DEFAULT_READING).observations
    return rows[rows["curve"] == curve].pivot_table(index="date", columns="tenor", values="quote").dropna()


def from_fixings(folder: Path) -> pd.DataFrame:
    """Each day's change of the key rate less RUONIA, times the part of it that lasts over each key tenor.

    That part is the slope of the spread's average over the tenor that followed, on the spread of the day.
    """
    key_rate = _by_date(folder / "rub" / "key_rate_daily.csv", "KEYRATE").iloc[:, 0].asfreq("D").ffill()
    spread = (key_rate - _by_date(folder / "rub" / "cbr_ruonia.xlsx", "RUONIA").iloc[:, 0]).dropna() / 100
    every_day, lasting = spread.asfreq("D").ffill(), []
    for length in np.ceil(365 * np.minimum(KEY_YEARS, 2)).astype(int).tolist():
        ahead = every_day.rolling(length).mean().shift(1 - length).reindex(spread.index)
        lasting.append(ahead.cov(spread) / spread[ahead.notna()].var())
    # Twelve years hold too few longer spans, so none of it is taken to last beyond two years.
    changes = spread.diff().dropna()
    return pd.DataFrame(np.outer(changes, np.array(lasting) * np.minimum(1, 2 / KEY_YEARS)), changes.index)


def _on_its_pillars(today: int, discounts: "pd.Series[float]", calendar: Calendar) -> Curve:
    """RUONIA as it was calibrated. Each published point lies a few days before its swap's pillar."""
    spot, nodes, logs = int(calendar.advance(today, 1)), [today], [0.0]
    for tenor in KEY_TENORS[1:]:
        point, pillar = add_tenor(today, tenor), int(calendar.roll(add_tenor(spot, tenor)))
        if min(point, pillar) > nodes[-1]:
            logs.append(logs[-1] + (np.log(discounts[tenor]) - logs[-1]) * (pillar - nodes[-1]) / (point - nodes[-1]))
            nodes.append(pillar)
    return Curve(np.array(nodes), np.array(logs))


def from_forward_points(folder: Path, calendar: Calendar) -> Floats:
    """The changes of the zero spread from 3M on, between days a week apart, on which pillars roll alike."""
    points = _by_date(folder / "spfi" / "curveForward.xlsx", "RUB-CBR-KEY-RATE")[_PUBLISHED] / 100
    discounts, spreads = _by_date(folder / "spfi" / "curveDiscount.xlsx", "RUONIA"), {}
    for date in points.index.intersection(discounts.index):
        starts = key_dates(today := day(date.date()))[_FIRST_PILLAR:]
        ruonia = _on_its_pillars(today, discounts.xs(date).squeeze(), calendar)
        forward = points.loc[date].to_numpy() - ruonia.growth(starts, starts + _WEEK) * 365 / _WEEK
        between = np.append(forward[0], (forward[:-1] + forward[1:]) / 2)
        spreads[today] = np.cumsum(between * np.diff(starts, prepend=today)) / (starts - today)
    return np.array([spreads[today + _WEEK] - spreads[today] for today in spreads if today + _WEEK in spreads])


def key_rate_spread(folder: Path) -> DailyChanges:
    """Each day's change from the fixings, plus one of the published curve's in turn."""
    files = sorted((folder / "spfi").glob("quotes_*.xlsx"))
    markets = [market_inputs(path, None, None, DEFAULT_READING).build(["KEYRATE"]) for path in files]
    calibrated = [
        each.curve("KEYRATE").zero(key_dates(each.today)) - each.curve("RUONIA").zero(key_dates(each.today))
        for each in markets
    ]
    # Forward points jump whenever a pillar rolls past them, so they give the shapes and the quotes give the size.
    weekly = from_forward_points(folder, markets[-1].snapshot.rouble_calendar)
    between_days = 2 * np.var(calibrated, axis=0, ddof=1)[_FIRST_PILLAR:]
    scale = np.sqrt(np.bincount(_BANDS, between_days) / np.bincount(_BANDS, np.mean(weekly**2, axis=0)))
    of_curve = np.pad(weekly * scale[_BANDS], ((0, 0), (_FIRST_PILLAR, 0)), mode="edge")
    fixings = from_fixings(folder)
    moves = fixings.to_numpy() + np.resize(of_curve, fixings.shape)
    return DailyChanges(days(fixings.index.to_numpy()), moves, np.ones(moves.shape, dtype=bool))
