"""The rate that the market expects after each coming meeting of a central bank."""

from dataclasses import replace

import numpy as np
import pandas as pd

from curves.calibration.build import recalibrate
from curves.data.snapshot import coming_meetings
from curves.market import CalibratedMarket, Calibration
from curves.model.day_counts import year_fraction
from curves.model.files import ModelChoice
from marketdata.base.days import dates
from marketdata.base.messages import Message, note
from marketdata.base.notes import Findings


def policy_paths(market: CalibratedMarket) -> Findings:
    """Return the table `meetings`: the path of each policy rate, and of each other curve that steps at meetings."""
    paths, notes = _stepped_policy_curves(market)
    paths |= {name: each for name, each in market.calibrations.items() if each.interpolation == "meetings"}
    order = sorted(paths, key=lambda name: name not in _policy_curves(market))
    parts = [_path_table(market, name, paths[name]) for name in order]
    empty = {"curve": pd.Series(dtype="str"), "meeting": dates([]), "effective": dates([])}
    columns = empty | {"rate": np.zeros(0), "change_bp": np.zeros(0), "prices_book": np.zeros(0, dtype=bool)}
    table = pd.concat([part for part in parts if len(part)] or [pd.DataFrame(columns)], ignore_index=True)
    return Findings({"meetings": table}, notes)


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
