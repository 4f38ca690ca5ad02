"""Calibrate one curve: choose among its instruments, solve, and check that each of them reprices (clause 4.3)."""

import re
from bisect import bisect_left, insort
from collections.abc import Sequence

import numpy as np

from curves.calibration.instruments import CalibrationInstrument
from curves.calibration.meetings import Stepping, step_dates, stepped_curve
from curves.calibration.quantlib import bootstrap, evaluation_date
from curves.data.quotes import SWAPS
from curves.market import Calibration, QuoteFit
from curves.term_structures.curve import Curve
from marketdata.base.days import add_tenor, date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, uncoded

LARGEST_RESIDUAL_BP = 1e-6
_EXACT_BP = 1e-9
"""Under a kopeck on a ten-year swap of ten billion."""
_CROWDING_DAYS = 7
_MOST_CORRECTIONS = 40


def calibrate(
    name: str,
    today: int,
    calibrants: Sequence[CalibrationInstrument],
    anchors: Sequence[CalibrationInstrument],
    shape: str | Stepping,
) -> Calibration:
    """The curve on which every instrument that is used is worth nothing.

    An anchor is an instrument that no one quoted, and yields its pillar to a quote. `shape` is an interpolation.
    """
    left_out, notes = _left_out(name, today, calibrants)
    used = [each for each in calibrants if each not in left_out]
    if not used:
        raise InputError(calibrants[0].quote.problem(f"{left_out[calibrants[0]]}; add a longer quote"))
    pillars = {each.pillar for each in used}
    used = sorted((*used, *(each for each in anchors if each.pillar not in pillars)), key=lambda each: each.pillar)
    interpolation, knots = "meetings" if isinstance(shape, Stepping) else shape, [each.pillar for each in used]
    with np.errstate(all="ignore"):
        try:
            if isinstance(shape, Stepping):
                steps = step_dates(today, used, shape)
                curve, knots = stepped_curve(today, used, shape, steps), [*steps, knots[-1]]
            else:
                curve = _bootstrapped(today, used, shape)
        except RuntimeError as error:
            raise _out_of_reach(name, interpolation, used, error) from None
        fits = tuple(_fit(each, curve, today, left_out.get(each, "")) for each in calibrants)
    missed = [fit for fit in fits if not fit.left_out and not abs(fit.residual_bp) <= LARGEST_RESIDUAL_BP]
    if missed:
        mend = "check the quote" + _or_another(interpolation)
        refuse([fit.quote.problem(f"the {name} curve misses it by {fit.residual_bp:.2g} bp; {mend}") for fit in missed])
    return Calibration(curve, fits, notes, interpolation=interpolation, knots=tuple(knots))


def _bootstrapped(today: int, used: Sequence[CalibrationInstrument], interpolation: str) -> Curve:
    """Where QuantLib has only a near relative of an instrument, that one's rate is corrected until ours reprices."""
    if interpolation == "log_linear" and all(each.log_discount is not None for each in used):
        nodes, logs = [each.pillar for each in used], [each.log_discount for each in used]
        return Curve(np.array([today, *nodes]), np.array([0.0, *logs]))
    more_bp, worst = {each: 0.0 for each in used if each.helper_at}, np.inf
    with evaluation_date(today):
        exact = {each: each.helper() for each in used if not each.helper_at}
        for _ in range(_MOST_CORRECTIONS):
            helpers = [each.helper_at(more_bp[each]) if each.helper_at else exact[each] for each in used]
            curve = bootstrap(today, helpers, interpolation)
            misses = {each: float(each.residual(curve)) for each in more_bp}
            before, worst = worst, max(map(abs, misses.values()), default=0.0)
            if worst < _EXACT_BP or before / 2 < worst < LARGEST_RESIDUAL_BP / 20:  # Or only rounding is left.
                break
            more_bp = {each: more - misses[each] for each, more in more_bp.items()}
    return curve


def _fit(calibrant: CalibrationInstrument, curve: Curve, today: int, left_out: str) -> QuoteFit:
    residual = float(calibrant.residual(curve)) if today <= calibrant.start < calibrant.pillar else np.nan
    return QuoteFit(calibrant.quote, calibrant.value, calibrant.pillar, residual, left_out)


def _out_of_reach(
    name: str, interpolation: str, used: Sequence[CalibrationInstrument], error: RuntimeError
) -> InputError:
    place = re.search(r"failed at (\d+)", str(error))
    culprit = used[min(int(place[1]), len(used)) - 1 if place else 0]
    mend = "check it against its neighbours, and its unit" + _or_another(interpolation)
    return InputError(culprit.quote.problem(f"no {name} curve can reach {culprit.value:g}; {mend}"))


def _or_another(interpolation: str) -> str:
    return "" if interpolation == "log_linear" else f", or choose another interpolation than {interpolation}"


def _left_out(
    name: str, today: int, calibrants: Sequence[CalibrationInstrument]
) -> tuple[dict[CalibrationInstrument, str], tuple[Message, ...]]:
    """The instruments that cannot have a pillar of their own, with the reasons, and a warning where no rule says so."""
    crowded = _crowded(calibrants)
    reasons = {each: "it rolls to no days at all" for each in calibrants if each.pillar <= each.start}
    reasons |= {each: "it began before the valuation date" for each in calibrants if each.start < today}
    reasons |= _overlapping([each for each in calibrants if each not in reasons and each not in crowded])
    notes = tuple(
        uncoded("warning", f"{each.quote} is left out of {name}: {reason}") for each, reason in reasons.items()
    )
    return crowded | reasons, notes


def _crowded(calibrants: Sequence[CalibrationInstrument]) -> dict[CalibrationInstrument, str]:
    """Clauses 4.4 and 4.5.1: a swap of a year or longer yields to a FRA, a future or an FX swap that ends near it."""
    short = [each for each in calibrants if each.quote.instrument in ("FRA", "FUTURE", "FXSWAP")]
    swaps = [each for each in calibrants if short and each.quote.instrument in SWAPS and each.quote.years >= 1]
    return {
        swap: f"its pillar is within a week of that of {rival.quote}"
        for swap in swaps
        for rival in reversed(short)
        if abs(rival.pillar - swap.pillar) <= _CROWDING_DAYS
    }


def _overlapping(calibrants: Sequence[CalibrationInstrument]) -> dict[CalibrationInstrument, str]:
    """Holidays can roll two tenors to one date; the one that rolled least speaks for it.

    They can also carry one swap's payment past the next one's end, which leaves that one nothing to fix.
    """
    kept: list[CalibrationInstrument] = []
    reasons = {}
    for each in sorted(calibrants, key=lambda each: abs(each.pillar - add_tenor(each.start, each.quote.tenor))):
        at = bisect_left(kept, each.end, key=lambda other: other.pillar)
        if at < len(kept) and (rival := kept[at]).end <= each.pillar:
            how = "shares the pillar" if rival.pillar == each.pillar else "overlaps at the pillar"
            reasons[each] = f"it {how} {date_of(each.pillar)} with {rival.quote}"
        else:
            insort(kept, each, key=lambda other: other.pillar)
    return reasons
