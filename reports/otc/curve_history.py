"""The report of `curves` over a range of dates: the key rate's expected path, and each curve's zero rates."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from reports.language import _, date_text
from reports.parts import Chart, Grid, Heading, PagePart, Text
from reports.plots import COLOURS
from reports.report import Report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_USUAL_TENORS = ("1M", "6M", "1Y", "2Y", "5Y", "10Y")
_MOST_LINES, _MOST_DATES, _FEW_DAYS, _HEIGHT = 6, 5, 6, 2.7


def _spread_out(values: pd.Series, most: int) -> list[object]:
    """A few of the distinct values, evenly spaced, with the first and the last."""
    distinct = values.drop_duplicates()
    return distinct.iloc[np.unique(np.linspace(0, len(distinct) - 1, most).round().astype(int))].tolist()


def _finish(axes: "Axes", title: str, dates: pd.Series | None = None) -> None:
    if dates is not None and dates.nunique() <= _FEW_DAYS:  # Matplotlib would mark the hours of so few days.
        shown = _spread_out(dates, 3)
        axes.set_xticks(shown, [date_text(pd.Timestamp(str(each))) for each in shown])  # type: ignore[arg-type]
    axes.set(title=title, ylabel="%")
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))


def _marker(rows: pd.DataFrame) -> str:
    return "." if len(rows) <= _FEW_DAYS else ""


def _draw_paths(curve: str, meetings: pd.DataFrame, figure: "Figure") -> None:
    """The whole path on a few days, and what was expected of a few meetings on every day."""
    by_day, by_meeting = figure.subplots(1, 2)
    for colour, date in zip(COLOURS, _spread_out(meetings["date"], _MOST_DATES), strict=False):
        path = meetings[meetings["date"] == date]
        today, first = path["rate"].iloc[0] - path["change_bp"].iloc[0] / 100, path["date"].iloc[0]
        steps = pd.DatetimeIndex([first, *path["effective"], path["effective"].iloc[-1] + pd.Timedelta(days=30)])
        rates = [today, *path["rate"], path["rate"].iloc[-1]]
        by_day.step(steps, rates, where="post", color=colour, label=date_text(first))
    _finish(by_day, _("{curve}: the path expected on a few days", curve=curve))
    for colour, date in zip(COLOURS, _spread_out(meetings["meeting"].sort_values(), _MOST_LINES), strict=False):
        rows = meetings[meetings["meeting"] == date]
        label = date_text(rows["meeting"].iloc[0])
        by_meeting.plot(rows["date"], rows["rate"], color=colour, marker=_marker(rows), label=label)
    _finish(by_meeting, _("{curve}: the rate expected after a few meetings", curve=curve), meetings["date"])


def _draw_zero_rates(curve: str, points: pd.DataFrame, figure: "Figure") -> None:
    """A few tenors on every day, and every tenor on a few days."""
    by_tenor, by_day = figure.subplots(1, 2)
    tenors = points["tenor"].unique().tolist()
    usual = [each for each in _USUAL_TENORS if each in tenors]
    shown = usual if len(tenors) > _MOST_LINES and len(usual) > 1 else _spread_out(points["tenor"], _MOST_LINES)
    for colour, tenor in zip(COLOURS, shown, strict=False):
        rows = points[points["tenor"] == tenor]
        by_tenor.plot(rows["date"], rows["zero"], color=colour, marker=_marker(rows), label=str(tenor))
    _finish(by_tenor, _("{curve} zero rates (continuous) by day", curve=curve), points["date"])
    for colour, date in zip(COLOURS, _spread_out(points["date"], _MOST_DATES), strict=False):
        rows = points[points["date"] == date].sort_values("years")
        by_day.plot(rows["years"], rows["zero"], color=colour, marker=".", label=date_text(rows["date"].iloc[0]))
    by_day.set_xlabel(_("years"))
    _finish(by_day, _("{curve} zero rates (continuous) on a few days", curve=curve))


def curve_history_pages(quoted: pd.DataFrame, result: Report) -> Iterator[PagePart]:
    """The days that were passed over, then the plots. `quoted` is `history` within the quotes, with `years`."""
    if len(result.skipped):
        yield Heading(_("Days that did not calibrate"))
        yield Grid(result.skipped, max_rows=60)
    if len(meetings := result.meetings.dropna(subset="rate")):
        yield Heading(_("What the market expected of each meeting"))
    for curve, rows in meetings.groupby("curve", sort=False):
        yield Chart(partial(_draw_paths, str(curve), rows), _HEIGHT)
    yield Heading(_("Curves"))
    yield Text(_("The tables history and meetings have every day's figures."))
    for curve, rows in quoted.groupby("curve", sort=False):
        yield Chart(partial(_draw_zero_rates, str(curve), rows), _HEIGHT)
