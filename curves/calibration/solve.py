"""Calibrate one curve: choose among its instruments, solve, and check that each of them reprices (clause 4.3)."""

import re
from bisect import bisect_left, insort
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from curves.calibration.convex_monotone import solve_convex_monotone
from curves.calibration.instruments import CalibrationInstrument
from curves.calibration.meetings import Stepping, step_dates, stepped_curve, within_horizon
from curves.calibration.quantlib import bootstrap, evaluation_date
from curves.data.quotes import SWAPS
from curves.market import Calibration, QuoteFit
from curves.term_structures.curve import Curve
from marketdata.base.days import add_tenor, date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, phrase, problem, warning

LARGEST_RESIDUAL_BP = 1e-6
_EXACT_BP = 1e-9
"""A residual that is worth less than a kopeck on a ten-year swap of ten billion roubles."""
_CROWDING_DAYS = 7
_MAX_CORRECTIONS = 40


def calibrate(
    name: str,
    today: int,
    instruments: Sequence[CalibrationInstrument],
    anchors: Sequence[CalibrationInstrument],
    shape: str | Stepping,
) -> Calibration:
    """Solve for the curve on which every instrument that is used is worth nothing.

    An anchor is a constraint that is not a quote. It is dropped if a quote has the same pillar. `shape` is the
    interpolation.
    """
    exclusions, notes = _exclusions(name, today, instruments)
    used = [each for each in instruments if each not in exclusions]
    if not used:
        raise InputError(
            instruments[0].quote.locate(
                problem("no-usable-quote", "{reason}; add a longer quote", reason=exclusions[instruments[0]])
            )
        )
    pillars = {each.pillar for each in used}
    used = sorted((*used, *(each for each in anchors if each.pillar not in pillars)), key=lambda each: each.pillar)
    interpolation, knots = "meetings" if isinstance(shape, Stepping) else shape, [each.pillar for each in used]
    with np.errstate(all="ignore"):
        try:
            if isinstance(shape, Stepping):
                shape = within_horizon(today, used, shape)
                steps = step_dates(today, used, shape)
                curve, knots = stepped_curve(today, used, shape, steps), [*steps, knots[-1]]
            elif shape == "convex_monotone":
                curve = _convex_monotone(today, used)
            else:
                curve = _bootstrap_exactly(today, used, shape)
        except RuntimeError as error:
            raise _no_solution(name, interpolation, used, error) from None
        fits = tuple(_fit(each, curve, today, exclusions.get(each)) for each in instruments)
    missed = [fit for fit in fits if not fit.exclusion and not abs(fit.residual_bp) <= LARGEST_RESIDUAL_BP]
    refuse(
        [
            fit.quote.locate(
                problem(
                    "quote-not-repriced",
                    "the {curve} curve misses it by {residual:.2g} bp; {fix}",
                    curve=name,
                    residual=fit.residual_bp,
                    fix=_fix(interpolation),
                )
            )
            for fit in missed
        ]
    )
    return Calibration(curve, fits, notes, interpolation=interpolation, knots=tuple(knots))


def _convex_monotone(today: int, used: Sequence[CalibrationInstrument]) -> Curve:
    """Bootstrap with QuantLib, and solve for all the pillars at once if its curve does not reprice the instruments."""
    with suppress(RuntimeError):
        curve = _bootstrap_exactly(today, used, "convex_monotone")
        if all(abs(each.residual(curve)) <= LARGEST_RESIDUAL_BP / 10 for each in used):
            return curve
    return solve_convex_monotone(today, used, _bootstrap_exactly(today, used, "log_linear"))


def _bootstrap_exactly(today: int, used: Sequence[CalibrationInstrument], interpolation: str) -> Curve:
    """Bootstrap with QuantLib. If a helper only approximates its instrument, correct its rate until ours reprices."""
    if interpolation == "log_linear" and all(each.log_discount is not None for each in used):
        nodes, logs = [each.pillar for each in used], [each.log_discount for each in used]
        return Curve(np.array([today, *nodes]), np.array([0.0, *logs]))
    shift_bp, worst = {each: 0.0 for each in used if each.helper_at}, np.inf
    with evaluation_date(today):
        exact = {each: each.helper() for each in used if not each.helper_at}
        for _ in range(_MAX_CORRECTIONS):
            helpers = [each.helper_at(shift_bp[each]) if each.helper_at else exact[each] for each in used]
            curve = bootstrap(today, helpers, interpolation)
            misses = {each: float(each.residual(curve)) for each in shift_bp}
            before, worst = worst, max(map(abs, misses.values()), default=0.0)
            if worst < _EXACT_BP or before / 2 < worst < LARGEST_RESIDUAL_BP / 20:  # Or only rounding is left.
                break
            shift_bp = {each: shift - misses[each] for each, shift in shift_bp.items()}
    return curve


def _fit(instrument: CalibrationInstrument, curve: Curve, today: int, exclusion: Phrase | None) -> QuoteFit:
    residual = float(instrument.residual(curve)) if today <= instrument.start < instrument.pillar else np.nan
    return QuoteFit(instrument.quote, instrument.value, instrument.pillar, residual, exclusion)


def _no_solution(
    name: str, interpolation: str, used: Sequence[CalibrationInstrument], error: RuntimeError
) -> InputError:
    place = re.search(r"failed at (\d+)", str(error))
    culprit = used[min(int(place[1]), len(used)) - 1 if place else 0]
    return InputError(
        culprit.quote.locate(
            problem(
                "calibration-failed",
                "no {curve} curve can reach {value:g}; {fix}",
                curve=name,
                value=culprit.value,
                fix=_fix(interpolation),
            )
        )
    )


def _fix(interpolation: str) -> Phrase:
    if interpolation == "log_linear":
        return phrase("check the quote's unit, and compare it with its neighbours")
    return phrase(
        "check the quote's unit and its neighbours, or choose another interpolation than {name}", name=interpolation
    )


def _exclusions(
    name: str, today: int, instruments: Sequence[CalibrationInstrument]
) -> tuple[dict[CalibrationInstrument, Phrase], tuple[Message, ...]]:
    """Return the instruments that cannot have a pillar of their own, each with the reason.

    Those that no clause of the methodology leaves out also get a warning.
    """
    crowded = _crowded(instruments)
    reasons = {
        each: phrase("its start and end roll to the same day") for each in instruments if each.pillar <= each.start
    }
    reasons |= {
        each: phrase("it began before the valuation date; a future on an overnight rate then needs all its fixings")
        if each.quote.instrument == "FUTURE" and each.end > today
        else phrase("it began before the valuation date")
        for each in instruments
        if each.start < today
    }
    reasons |= _overlapping([each for each in instruments if each not in reasons and each not in crowded])
    notes = tuple(
        warning(
            "quote-without-pillar",
            "{quote} is left out of {curve}: {reason}",
            quote=str(each.quote),
            curve=name,
            reason=reason,
        )
        for each, reason in reasons.items()
    )
    return crowded | reasons, notes


def _crowded(instruments: Sequence[CalibrationInstrument]) -> dict[CalibrationInstrument, Phrase]:
    """Find the swaps of a year or longer that end near a FRA, a future or an FX swap (clauses 4.4 and 4.5.1)."""
    short = [each for each in instruments if each.quote.instrument in ("FRA", "FUTURE", "FXSWAP")]
    swaps = [each for each in instruments if short and each.quote.instrument in SWAPS and each.quote.years >= 1]
    return {
        swap: phrase("its pillar is within a week of that of {other}", other=str(rival.quote))
        for swap in swaps
        for rival in reversed(short)
        if abs(rival.pillar - swap.pillar) <= _CROWDING_DAYS
    }


def _overlapping(instruments: Sequence[CalibrationInstrument]) -> dict[CalibrationInstrument, Phrase]:
    """Find the instruments whose pillar another one takes. The one whose date rolled least is kept.

    Holidays can roll two tenors to one date. They can also move one swap's payment past the next swap's end, and then
    the second swap determines nothing.
    """
    kept: list[CalibrationInstrument] = []
    reasons = {}
    for each in sorted(instruments, key=lambda each: abs(each.pillar - add_tenor(each.start, each.quote.tenor))):
        at = bisect_left(kept, each.end, key=lambda other: other.pillar)
        if at < len(kept) and (rival := kept[at]).end <= each.pillar:
            date, other = date_of(each.pillar), str(rival.quote)
            if rival.pillar == each.pillar:
                reasons[each] = phrase("it shares the pillar {date} with {other}", date=date, other=other)
            else:
                reasons[each] = phrase("it overlaps at the pillar {date} with {other}", date=date, other=other)
        else:
            insort(kept, each, key=lambda other: other.pillar)
    return reasons
