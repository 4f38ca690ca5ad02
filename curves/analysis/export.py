"""A market's curves as QuantLib's term structures, for discounting or for projecting an index."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from curves.calibration.build import recalibrate
from curves.calibration.quantlib import to_term_structure
from curves.market import CalibratedMarket
from curves.model.day_counts import year_fraction
from curves.model.model import Model
from curves.term_structures.curve import Curve
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, problem, warning

CurveUse = Literal["projection", "discount"]


def export_curve(market: CalibratedMarket, name: str, use: CurveUse | None) -> tuple[Any, list[Message]]:
    """Return a QuantLib curve, and a warning if its use matters but is not given.

    A model may hold a curve on another day count than its index accrues on. QuantLib's indices cannot rebase a forward
    rate, so for projection such a curve is calibrated again on its index's own conventions.
    """
    if use not in (None, "projection", "discount"):
        raise InputError(
            problem("bad-choice", "give {arg.use:projection} or {arg.use:discount}, not {value!r}", value=use)
        )
    curve, model = market.curve(name), market.model
    if use == "discount" or name not in (rebased := _rebased_curves(model)):
        return to_term_structure(curve), []
    index = str(model.curve[name].index)
    if market.calibrations[name].given:
        days = np.arange(market.today, curve.nodes[-1] + 1)
        own, held = (
            year_fraction(each, days[:-1], days[1:]) for each in (model.indices[index].day_count, model.basis(index))
        )
        curve = Curve(days, np.append(0, np.cumsum(np.diff(curve.log_discount(days)) * own / held)))
    else:
        plain = {
            each: model.curve[each].model_copy(update={"day_count": None, "payment_lag": None}) for each in rebased
        }
        snapshot = replace(market.snapshot, model=model.changed(curve=model.curve | plain))
        curve = recalibrate(market, snapshot, rebased).curve(name)
    unclear = warning(
        "exported-projection-curve",
        "the model {model} holds {curve} on {basis}, but its index accrues on {day_count}. The exported curve "
        "reprices its quotes in QuantLib, so its discount factors are not the model's; give {arg.use:projection} to "
        "confirm that, or {arg.use:discount}",
        model=model.name,
        curve=name,
        basis=model.basis(index),
        day_count=model.indices[index].day_count,
    )
    return to_term_structure(curve), [] if use else [unclear]


def _rebased_curves(model: Model) -> list[str]:
    return [
        name
        for name, recipe in model.curve.items()
        if recipe.index and recipe.day_count not in (None, model.indices[recipe.index].day_count)
    ]
