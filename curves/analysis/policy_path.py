"""The rate that the market expects after each coming meeting of a central bank."""

from dataclasses import replace

import numpy as np
import pandas as pd

from curves.calibration.build import recalibrate
from curves.data.snapshot import coming_meetings
from curves.market import CalibratedMarket, Calibration, FrozenMap
from curves.model.day_counts import year_fraction
from curves.model.files import ModelChoice
from curves.model.model import RUB
from curves.scenarios.key_rate_path import Levels, forward_gap, key_rate, on_path, with_key_rate_curve
from curves.term_structures.curve import Curve
from marketdata.base.days import date_of, dates, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem
from marketdata.base.notes import Findings


def policy_paths(market: CalibratedMarket) -> Findings:
    """Return the table `meetings`: the path of each policy rate, and of each other curve that steps at meetings.

    On a user's path, `rate` follows that path, and `market_rate` is what the quotes imply.
    """
    own, market = market, market.without_path()
    paths, notes = _stepped_policy_curves(market)
    paths |= {name: each for name, each in market.calibrations.items() if each.interpolation == "meetings"}
    if own.path is not None:
        key_curve = key_rate(market.model)[1]
        paths.setdefault(key_curve, market.calibrations[key_curve])
    order = sorted(paths, key=lambda name: name not in _policy_curves(market))
    parts = [_path_table(market, name, paths[name]) for name in order]
    if own.path is not None:
        stepped = on_path(replace(market, calibrations=FrozenMap({key_curve: paths[key_curve]})), own.path.levels)
        viewed = {**own.calibrations, **stepped.calibrations}
        for name, part in zip(order, parts, strict=True):
            part["market_rate"] = part["rate"]
            if market.model.currency_of(name) == RUB:
                part[["rate", "change_bp"]] = _path_table(market, name, viewed[name])[["rate", "change_bp"]]
        notes = [each for each in notes if each.code != "path-not-priced"]
    empty = {"curve": pd.Series(dtype="str"), "meeting": dates([]), "effective": dates([])}
    columns = empty | {"rate": np.zeros(0), "change_bp": np.zeros(0), "prices_book": np.zeros(0, dtype=bool)}
    table = pd.concat([part for part in parts if len(part)] or [pd.DataFrame(columns)], ignore_index=True)
    return Findings({"meetings": table}, notes)


def path_move(market: CalibratedMarket, levels: Levels) -> Curve:
    """Return a path as a move of rouble forwards: each of its levels less the one that the market expects."""
    market, name = with_key_rate_curve(market), key_rate(market.model)[1]
    found = policy_paths(market)
    rows = found.tables["meetings"]
    rows = rows[rows["curve"] == name]
    implied = dict(zip(days(rows["effective"]).tolist(), rows["rate"].tolist(), strict=True))
    if not implied:
        context = phrase("a path is a move from the market's own, which is not known: {message}")
        raise InputError([each.with_level("error").within(context) for each in found.notes])
    if beyond := [date_of(each.date) for each in levels if np.isnan(implied[each.effective])]:
        raise InputError(
            problem(
                "path-beyond-quotes",
                "the quotes of {curve} end before the meetings of {dates}; leave those out of the path",
                curve=name,
                dates=format_list(beyond),
            )
        )
    return forward_gap(market, levels, implied)


def _policy_curves(market: CalibratedMarket) -> dict[str, str]:
    """Each built curve of a policy rate, with its index."""
    indices = {name: market.model.curve[name].index for name in market.calibrations}
    return {
        name: index for name, index in indices.items() if index and market.model.indices[index].in_force_until_changed
    }


def _stepped_policy_curves(market: CalibratedMarket) -> tuple[dict[str, Calibration], list[Message]]:
    """Calibrate each policy rate again under `meetings` if it has another interpolation. No trade is priced on it."""
    snapshot, paths, notes = market.snapshot, {}, []
    for name, index in _policy_curves(market).items():
        own = market.calibrations[name].interpolation
        if own == "meetings":
            continue
        if not coming_meetings(snapshot, currency := market.model.currency_of(name)):
            notes.append(
                note(
                    "path-needs-meetings",
                    "no coming {currency} meeting is known, so {curve} has no path by meeting; add the dates in a "
                    "table of currency, meeting, effective",
                    currency=currency,
                    curve=name,
                )
            )
            continue
        if index not in snapshot.fixings:
            notes.append(
                note(
                    "path-needs-fixings",
                    "add the fixings of {index} to see what the market expects of each meeting",
                    index=index,
                )
            )
            continue
        model = ModelChoice(interpolation={name: "meetings"}).apply_to(market.model)
        stepped = recalibrate(market, replace(snapshot, model=model), [name])
        if name not in stepped.calibrations:
            notes.append(
                note(
                    "path-not-built",
                    "{curve} has no path by meeting: {reason}",
                    curve=name,
                    reason=stepped.failures[name].problems[0],
                )
            )
            continue
        paths[name] = stepped.calibrations[name]
        notes.append(
            note(
                "path-not-priced",
                "the meetings table is for reading only: trades are priced on the {interpolation} {curve} curve; "
                "to price them on the path, give {arg.interpolation:{curve}=meetings}",
                curve=name,
                interpolation=own,
            )
        )
        notes += paths[name].notes
    return paths, notes


def _path_table(market: CalibratedMarket, name: str, calibration: Calibration) -> pd.DataFrame:
    """Return the overnight rate in percent from the day when a decision takes effect. It is NaN beyond the quotes."""
    snapshot, model, index = market.snapshot, market.model, market.model.curve[name].index
    currency = model.currency_of(name)
    meetings = coming_meetings(snapshot, currency)
    calendar = snapshot.calendars(model.indices[index].calendar if index else [model.currency[currency].calendar])
    starts = np.array([market.today, *(meeting.effective for meeting in meetings)])
    ends, curve = calendar.advance(starts, 1), calibration.curve
    rates = 100 * curve.growth(starts, ends) / year_fraction(model.basis(index) if index else "ACT/365F", starts, ends)
    rates[starts >= curve.nodes[-1]] = np.nan
    return pd.DataFrame(
        {
            "curve": name,
            "meeting": dates([meeting.date for meeting in meetings]),
            "effective": dates(starts[1:]),
            "rate": rates[1:],
            "change_bp": 100 * np.diff(rates),
            "prices_book": calibration is market.calibrations[name],
        }
    )
