"""Build a market from a snapshot: curves in dependency order, then FX rates and volatilities."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from curves.calibration import quote_checks
from curves.calibration.caps import caplet_volatilities, needs_curves
from curves.calibration.fx_carry import Anchoring, Carry
from curves.calibration.index_instruments import index_instruments
from curves.calibration.instruments import (
    CalibrationContext,
    CalibrationInstrument,
    discount_constraint,
    given_point_instruments,
)
from curves.calibration.meetings import Shape, meetings_shape
from curves.calibration.pair_instruments import fx_forward_constraint, pair_instruments
from curves.calibration.solve import calibrate
from curves.data.quotes import CurveQuote, Quote, curve_quotes, quote_conflicts, sorted_by_tenor
from curves.data.snapshot import Snapshot
from curves.market import BuildFailure, CalibratedMarket, Calibration, FrozenMap, missing_fx_rate
from curves.model.model import RUB
from curves.term_structures.curve import Curve
from curves.term_structures.volatility import NormalVolatility, Smile, normal_volatility_factor
from marketdata.base.arrays import Floats, Ints
from marketdata.base.days import add_tenor, date_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, note, phrase, problem
from marketdata.kinds import CAP_VOLATILITY, GIVEN_POINTS, OUTRIGHT_RATES, RATE_VOLATILITIES, SMILE_QUOTES


def build_market(
    snapshot: Snapshot, curves: Iterable[str] | None = None, reuse: Mapping[str, Calibration] | None = None
) -> CalibratedMarket:
    """Build the named curves and those that they depend on. By default, build all that the quotes allow.

    The calibrations in `reuse` are taken as they are. What cannot be built is recorded in the market's `failures`.
    """
    builder, notes = _CurveBuilder(snapshot, reuse or {}), snapshot.spots()[1]
    for name in snapshot.model.curve if curves is None else curves:
        builder.build(name)
    fx = {RUB: 1.0} | builder.carry.todays_rates(snapshot.fx.links, notes)
    crosses = builder.carry.todays_rates(snapshot.fx.unlinked, notes)
    notes += builder.carry.cross_warnings(fx)
    central = snapshot.fx.spots() | {currency: quote.value for currency, quote in snapshot.fx_quotes("CENTRAL").items()}
    for name, quotes in volatility_quotes(snapshot).items():
        if needs_curves(quotes) and snapshot.model.indices[name].curve in builder.built:
            builder.build(_cap_curves(name, snapshot)[1])
    smiles = build_smiles(snapshot, builder.failures)
    normal_volatilities = build_normal_volatilities(snapshot, builder.built, builder.failures)
    return CalibratedMarket(
        snapshot=snapshot,
        calibrations=FrozenMap({name: builder.built[name] for name in snapshot.model.curve if name in builder.built}),
        smiles=FrozenMap(smiles),
        fx=FrozenMap(fx),
        central=FrozenMap(central),
        failures=FrozenMap(builder.failures),
        notes=tuple(notes),
        normal_volatilities=FrozenMap(normal_volatilities),
        crosses=FrozenMap(crosses),
    )


def underlying_curves(market: CalibratedMarket, curve: str) -> set[str]:
    """The curve itself and every curve that it was built on."""
    below = market.calibrations[curve].depends_on
    return {curve}.union(*(underlying_curves(market, each) for each in below if each in market.calibrations))


def recalibrate(market: CalibratedMarket, snapshot: Snapshot, moved: Iterable[str]) -> CalibratedMarket:
    """Return the market on another snapshot. Only the curves `moved` and their dependants are solved again.

    A user's path keeps its gap to the quoted curves.
    """
    moved, path, market = set(moved), market.path, market.without_path()
    kept = {name: each for name, each in market.calibrations.items() if not underlying_curves(market, name) & moved}
    return build_market(snapshot, market.calibrations, kept).with_path(path)


def curve_instruments(
    name: str, taken: Sequence[CurveQuote], context: CalibrationContext
) -> list[CalibrationInstrument]:
    """Return the instruments of a curve's quotes, which are sorted shortest first."""
    quotes = [each.quote for each in taken]
    if quotes[0].instrument in GIVEN_POINTS:
        return given_point_instruments(quotes, context.today)
    if context.model.curve[name].pair:
        return pair_instruments(name, quotes, context)
    return index_instruments(name, taken, context)


class _CurveBuilder:
    """Builds curves on demand, each after those that it depends on, and records why any could not be built."""

    def __init__(self, snapshot: Snapshot, reuse: Mapping[str, Calibration]) -> None:
        self.snapshot, self.model = snapshot, snapshot.model
        self.carry = Carry(snapshot, lambda name: self.built[name] if self.build(name) else None)
        self.term_fixings = snapshot.term_fixings()
        self.built = dict(reuse)
        self.failures: dict[str, BuildFailure] = {}

    def build(self, name: str) -> bool:
        """Build a curve unless that was tried before, and return whether it exists."""
        if name not in self.built and name not in self.failures:
            try:
                outcome = self._from_own_quotes(name)
            except InputError as error:
                outcome = BuildFailure(error.problems, bad_quotes=True)
            if isinstance(outcome, BuildFailure):
                self.failures[name] = outcome
                outcome = outcome if outcome.bad_quotes else self._derive_from_rouble_pool(name) or outcome
            if isinstance(outcome, Calibration):
                self.failures.pop(name, None)
                self.built[name] = outcome
        return name in self.built

    def _from_own_quotes(self, name: str) -> Calibration | BuildFailure:
        snapshot, pair = self.snapshot, str(self.model.curve[name].pair)
        taken = curve_quotes(name, snapshot.quotes, self.model, self.term_fixings)
        if not taken:
            return BuildFailure((self._no_quotes(name),))
        quotes = [each.quote for each in taken]
        problems = quote_conflicts(quotes)
        if any(quote.instrument == "FXSWAP" for quote in quotes):
            if snapshot.fx.pair_rate(pair) is None:
                lacking = [each for each in (pair[:3], pair[3:]) if each not in snapshot.fx.spots()]
                return BuildFailure(tuple(missing_fx_rate(currency, snapshot.today) for currency in lacking))
            problems += snapshot.fx.conflicts(pair[:3]) + snapshot.fx.conflicts(pair[3:])
        problems += quote_checks.curve_problems(name, [each.quote for each in taken if not each.added], snapshot)
        needed = self._dependencies(name, quotes)
        failures = [self.failures[each] for each in needed if not self.build(each)]
        if problems or failures:
            below = tuple(problem for failure in failures for problem in failure.problems)
            return BuildFailure((*problems, *below), bool(problems) or any(failure.bad_quotes for failure in failures))
        return self._calibrate(name, taken, needed)

    def _dependencies(self, name: str, quotes: Sequence[Quote]) -> list[str]:
        if quotes[0].instrument in GIVEN_POINTS:
            return []
        if all(quote.instrument == "FXSWAP" for quote in quotes):
            return [self.model.counterpart(name)]  # FX swaps have no floating leg, so they need no projection curve.
        return list(self.model.dependencies(name))

    def _calibrate(self, name: str, taken: Sequence[CurveQuote], needed: Sequence[str]) -> Calibration:
        anchoring = self.carry.anchors(name) if self.model.curve[name].pair else Anchoring()
        context = CalibrationContext(
            self.snapshot, {each: calibration.curve for each, calibration in self.built.items()}
        )
        instruments, interpolation = curve_instruments(name, taken, context), self.model.interpolation_of(name)
        shape = meetings_shape(name, instruments, context) if interpolation == "meetings" else Shape(interpolation)
        anchors = [
            *shape.anchors,
            *(fx_forward_constraint(name, day, growth, context) for day, growth in anchoring.growths),
        ]
        if anchoring.kept_day is not None:
            free = calibrate(name, context.today, instruments, shape.anchors, shape.interpolation).curve
            anchors.append(
                discount_constraint(
                    instruments[0].quote,
                    context.today,
                    anchoring.kept_day,
                    float(free.log_discount(anchoring.kept_day)),
                )
            )
        calibration = calibrate(name, context.today, instruments, anchors, shape.interpolation)
        outliers = quote_checks.outlier_warnings([quote for quote, _ in taken if quote.instrument in OUTRIGHT_RATES])
        return replace(
            calibration,
            notes=(*calibration.notes, *shape.notes, *outliers),
            depends_on=tuple(dict.fromkeys((*needed, *anchoring.depends_on))),
        )

    def _no_quotes(self, name: str) -> Message:
        recipe = self.model.curve[name]
        if recipe.pair:
            fix = phrase("add FXSWAP or XCCY quotes under {pair}", pair=recipe.pair)
        elif recipe.proxy:
            fix = phrase("add its swap quotes, or its fixing with the fixing and quotes of {proxy}", proxy=recipe.proxy)
        else:
            fix = phrase("add its swap quotes")
        if not recipe.proxy and self.model.currency_of(name) == RUB and name != "RUONIA":
            fix = phrase(
                "{fix}. No public source has them: put the exchange's workbook of OTC swap quotes, which needs a "
                "subscription, or a table of your own quotes in {arg.market}",
                fix=fix,
            )
        return problem(
            "missing-quotes",
            "missing quotes: none for the curve {curve} on {date}; {fix}",
            curve=name,
            date=date_of(self.snapshot.today),
            fix=fix,
        )

    def _derive_from_rouble_pool(self, name: str) -> Calibration | None:
        """For a pool's curve without quotes, return the curve that gives the RUB pool's FX forwards."""
        currency, pool, curve_of = self.model.currency_of(name), self.model.curve[name].pool, self.model.discount_curve
        if pool in (None, RUB):
            return None
        names = (curve_of(str(pool), str(pool)), curve_of(currency, RUB), curve_of(str(pool), RUB))
        if not all(self.build(each) for each in names):
            return None
        own, above, below = curves = [self.built[each].curve for each in names]
        nodes = reduce(np.union1d, (each.nodes for each in curves))
        curve = Curve(nodes, own.log_discount(nodes) + above.log_discount(nodes) - below.log_discount(nodes))
        derived = note(
            "derived-curve",
            "the quotes do not determine {curve}, so it is derived to give the same FX forwards as the RUB pool",
            curve=name,
        )
        return Calibration(curve, notes=(derived,), depends_on=names, interpolation=self.built[names[1]].interpolation)


class _TermStructure(NamedTuple):
    pillars: Ints
    values: Floats


def build_smiles(snapshot: Snapshot, failures: dict[str, BuildFailure]) -> dict[str, Smile]:
    """Build each quoted pair's smile (clause 4.6). One with bad quotes is recorded in `failures` instead."""
    quoted, smiles = [quote for quote in snapshot.quotes if quote.instrument in SMILE_QUOTES], {}
    for pair in snapshot.model.pairs if quoted else ():
        try:
            if quotes := [quote for quote in quoted if quote.curve == pair]:
                smiles[pair] = _smile(pair, quotes, snapshot)
        except InputError as error:
            failures[pair] = BuildFailure(error.problems, bad_quotes=True)
    return smiles


def volatility_quotes(snapshot: Snapshot) -> dict[str, list[Quote]]:
    """Return each index's `NVOL` and `CAPVOL` quotes: those under its name, or else under its curve's name."""
    quoted = [quote for quote in snapshot.quotes if quote.instrument in RATE_VOLATILITIES]
    found = {
        name: [q for q in quoted if q.curve == name] or [q for q in quoted if q.curve == index.curve]
        for name, index in (snapshot.model.indices.items() if quoted else ())
    }
    return {name: quotes for name, quotes in found.items() if quotes}


def build_normal_volatilities(
    snapshot: Snapshot, calibrations: Mapping[str, Calibration], failures: dict[str, BuildFailure]
) -> dict[str, NormalVolatility]:
    """Build each index's normal volatility. One that cannot be built is recorded in `failures` instead."""
    context, found = CalibrationContext(snapshot, {name: each.curve for name, each in calibrations.items()}), {}
    for name, quotes in volatility_quotes(snapshot).items():
        # Caps that are quoted under a curve's name are on that curve's index, whichever index borrows them.
        recipe = snapshot.model.curve.get(quotes[0].curve) if quotes[0].instrument == CAP_VOLATILITY else None
        quoted_on = recipe.index if recipe and recipe.index else name
        lacking = [each for each in _cap_curves(quoted_on, snapshot) if each not in calibrations]
        if lacking and needs_curves(quotes):
            absent = problem(
                "volatility-without-curve",
                "the volatilities of {index} are by strike or for whole caps, so they need the curve {curve}",
                index=name,
                curve=lacking[0],
            )
            failures[normal_volatility_factor(name)] = BuildFailure((absent,))
            continue
        try:
            found[name] = caplet_volatilities(quoted_on, quotes, context)
        except InputError as error:
            failures[normal_volatility_factor(name)] = BuildFailure(error.problems, bad_quotes=True)
    return found


def _cap_curves(name: str, snapshot: Snapshot) -> tuple[str, str]:
    """The curves that project and discount a quoted cap on an index."""
    index = snapshot.model.indices[name]
    return index.curve or name, snapshot.model.discount_curve(index.currency, index.currency)


def _smile(pair: str, quotes: Sequence[Quote], snapshot: Snapshot) -> Smile:
    refuse([*quote_conflicts(quotes), *quote_checks.smile_problems(quotes)])
    atm, rr, bf = (_term_structure(pair, kind, quotes, snapshot) for kind in SMILE_QUOTES)
    pillars, values = (atm.pillars, rr.pillars, bf.pillars), (atm.values, rr.values, bf.values)
    smile = Smile(pair, snapshot.today, pillars, values, snapshot.model.smile)
    refuse(list(_negative_wings(smile, quotes, snapshot)))
    return smile


def _pillar(quote: Quote, snapshot: Snapshot) -> int:
    """The valuation date plus the tenor, rolled following."""
    return int(snapshot.pair_calendar(quote.curve).following(add_tenor(snapshot.today, quote.tenor)))


def _term_structure(pair: str, kind: str, quotes: Sequence[Quote], snapshot: Snapshot) -> _TermStructure:
    """Return the pillars and values of ATM, RR or BF. If two tenors roll to one date, the longer is used."""
    own = sorted_by_tenor([quote for quote in quotes if quote.instrument == kind])
    if not own:
        today = date_of(snapshot.today)
        raise InputError(
            problem(
                "incomplete-smile",
                "the {pair} smile has no {instrument} quote on {date}; add one, "
                "with the value zero if the smile is flat",
                pair=pair,
                instrument=kind,
                date=today,
            )
        )
    dated = dict(sorted({_pillar(quote, snapshot): quote.value / 100 for quote in own}.items()))
    return _TermStructure(np.array(list(dated)), np.array(list(dated.values())))


def _negative_wings(smile: Smile, quotes: Sequence[Quote], snapshot: Snapshot) -> Iterator[Message]:
    for quote in (each for each in quotes if each.instrument == "RR"):
        atm, rr, bf = smile.at(_pillar(quote, snapshot))
        if (wing := 100 * float(atm + bf - abs(rr) / 2)) <= 0:
            yield quote.locate(
                problem(
                    "negative-wing-volatility",
                    "the wing volatility ATM + BF − |RR|/2 is {wing:.4g}%, below zero; check the three quotes",
                    wing=wing,
                )
            )
