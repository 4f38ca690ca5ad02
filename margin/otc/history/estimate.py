"""`kopeck estimate`: a parameter file from a history, with the tables that explain it."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.curve import KEY_TENORS
from margin.otc.history.changes import Changes
from margin.otc.history.estimation import (
    FEWEST_CHANGES,
    Estimate,
    Method,
    estimate_curve,
    estimate_risk_rate,
    require_length,
)
from margin.otc.history.histories import History
from margin.otc.parameters import COMPONENTS, CurrencyParameters, CurveParameters, Horizons, Limits, Parameters, Sigmas
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.version import __version__

PLACEHOLDER_LIMIT = 100_000_000.0
"""Roubles of scenario result for a curve; units for a currency."""
_PLACEHOLDER_K = 0.5
_NO_MOVE_BP = 1e-4
_LOWEST_RISK_RATE = 0.5


class Sample(NamedTuple):
    """What one factor is estimated on."""

    changes: Changes
    days: int
    """How many of the changes lie within the window."""
    outright: bool
    """They are a curve's own, though its currency has another overnight curve."""
    source: str


def estimated_parameters(
    past: History,
    method: Method,
    *,
    named: Sequence[str] | None,
    base: Parameters | None,
    liquidity: float | None,
    pool: Executor | None,
) -> tuple[Parameters, Findings]:
    """See `kopeck.estimate`. What is not estimated is carried over from `base`."""
    if liquidity is not None and not liquidity > 0:
        mend = "give the roubles of scenario result that can be hedged in a day"
        raise InputError(f"--liquidity is {liquidity:g}; {mend}")
    named = None if named is None else [past.factor(each) for each in named]
    past.calibrate(named, pool)
    samples = _samples(past, named, method)
    estimates = {
        name: estimate_curve(each.changes, method) for name, each in samples.items() if name not in past.model.currency
    }

    horizons = Horizons(ir=float(method.horizon), vol=float(method.horizon))
    base = base or Parameters(k=_PLACEHOLDER_K, placeholders=("k",), horizon=horizons)
    curves = {name: _curve(each, samples[name], base.curve.get(name), liquidity) for name, each in estimates.items()}
    currencies = {
        name: _currency(each, base.fx.get(name), method) for name, each in samples.items() if name not in estimates
    }
    parameters = base.model_copy(update={"curve": base.curve | curves, "fx": base.fx | currencies, "horizon": horizons})

    rates = [(name, samples[name].days, each.rate) for name, each in currencies.items()]
    tables = _curve_tables(estimates, samples)
    tables["fx_rates"] = pd.DataFrame(rates, columns=["currency", "days", "risk_rate"])
    facts = {"date": past.last.isoformat(), "model": past.model.name} | method.facts | {"kopeck": __version__}
    return parameters, Findings(tables, [*past.notes, *_notes(estimates, samples, parameters)], facts)


def _samples(past: History, named: list[str] | None, method: Method) -> dict[str, Sample]:
    """A factor that was named must have enough history; any other is passed over with a note."""
    others = [name for name in past.series if name != past.long_end and (named is None or name in past.model.currency)]
    found, refused = {}, {}
    for name in dict.fromkeys([*(named or ()), *others]):
        try:
            found[name] = _sample(past, name, method)
        except InputError as error:
            if name in (named or ()):
                raise
            refused[name] = error
    first = next(iter(refused.values()), None)
    if not found:
        raise first or InputError("no curve or FX rate can be built from this history; check --model")
    if refused:
        past.notes.append(uncoded("warning", f"not estimated: {some(list(refused), 12)} ({first})"))
    return found


def _sample(past: History, name: str, method: Method) -> Sample:
    """A curve is estimated on its spread to its overnight curve, unless it discounts and does not follow that curve."""
    past.require([name])
    outright = past.may_be_outright(name) and not past.follows(name, FEWEST_CHANGES)
    if (overnight := past.overnight(name)) and not outright:
        past.require([overnight])
        dates = past.shared_dates([name, overnight])
        changes, what = past.spread(name, dates), f"its spread to {overnight}"
    else:
        dates = past.series[name].dates
        changes, what = past.changes(name, dates), "the log rate" if name in past.model.currency else "the curve"
    past.use(name, dates)
    require_length(name, len(changes.dates), FEWEST_CHANGES, "an estimate")
    if method.stress and len(method.stressed(changes).dates) < 2:
        raise InputError(f"the history of {name} does not cover the stress period; choose another --stress")
    used = method.recent(changes).dates
    source = [
        f"{len(used)} daily changes of {what}, {date_of(used[0])} to {date_of(used[-1])}",
        f"from {past.files}",
        *method.described,
        *([f"long end from {past.long_end}"] if past.takes_long_end(name) else []),
    ]
    return Sample(changes=changes, days=len(used), outright=outright, source="; ".join(source))


def _curve(estimate: Estimate, sample: Sample, old: CurveParameters | None, limit: float | None) -> CurveParameters:
    if limit is None and old is not None:
        limits, guessed = old.liquidity, "liquidity" in old.placeholders
    else:
        limits, guessed = Limits(**dict.fromkeys(COMPONENTS, float(limit or PLACEHOLDER_LIMIT))), limit is None
    return estimate.parameters(
        limits, outright=sample.outright, source=sample.source, placeholders=("liquidity",) if guessed else ()
    )


def _currency(sample: Sample, old: CurrencyParameters | None, method: Method) -> CurrencyParameters:
    return CurrencyParameters(
        rate=round(max(estimate_risk_rate(sample.changes, method), _LOWEST_RISK_RATE), 4),
        horizon=float(method.horizon),
        liquidity=old.liquidity if old else PLACEHOLDER_LIMIT,
        source=sample.source,
        placeholders=("liquidity",) if old is None or "liquidity" in old.placeholders else (),
    )


def _notes(estimates: Mapping[str, Estimate], samples: Mapping[str, Sample], parameters: Parameters) -> list[Message]:
    notes = [uncoded("note", "the parameter file is written as params.toml with --out DIR")]
    if outright := [name for name, each in samples.items() if each.outright]:
        text = "estimated outright, as this history does not show them following their overnight curves"
        notes.append(uncoded("note", f"{text}: {some(outright, 12)}"))
    if still := [name for name, each in estimates.items() if each.sigmas.max() < _NO_MOVE_BP]:
        notes.append(
            uncoded("warning", f"{some(still)} never moved in this history, so the estimate gives no margin for it")
        )
    if any("liquidity" in each.placeholders for each in (*parameters.curve.values(), *parameters.fx.values())):
        text = "prices cannot give liquidity limits, so they are placeholders; set them with --liquidity or --params"
        notes.append(uncoded("warning", text))
    return notes


def _curve_tables(estimates: Mapping[str, Estimate], samples: Mapping[str, Sample]) -> dict[str, pd.DataFrame]:
    components = [
        (name, component, sigma, 100 * explained, each.f, samples[name].days)
        for name, each in estimates.items()
        for component, sigma, explained in zip(
            Sigmas.model_fields, each.sigmas, [*each.explained, np.nan, np.nan], strict=True
        )
    ]
    shapes = [
        (name, tenor, *row)
        for name, each in estimates.items()
        for tenor, row in zip(KEY_TENORS, each.shapes.T, strict=True)
    ]
    return {
        "components": pd.DataFrame(components, columns=["curve", "component", "sigma", "explained", "f", "days"]),
        "shapes": pd.DataFrame(shapes, columns=["curve", "tenor", *COMPONENTS]),
    }
