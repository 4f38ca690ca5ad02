"""Build a market from a snapshot: curves in dependency order, then FX rates and volatilities."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from curves.calibration import quote_checks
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
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import GIVEN_POINTS, NORMAL_VOLATILITY, OUTRIGHT_RATES, SMILE_QUOTES


def build_market(
    snapshot: Snapshot, curves: Iterable[str] | None = None, reuse: Mapping[str, Calibration] | None = None
) -> CalibratedMarket:
    """Build the named curves and what they rest on, or all that the quotes allow. Those in `reuse` are kept."""
    builder, notes = _Builder(snapshot, reuse or {}), snapshot.spots()[1]
    for name in snapshot.model.curve if curves is None else curves:
        builder.build(name)
    fx = {RUB: 1.0} | builder.carry.todays_rates(snapshot.fx.links, notes)
    crosses = builder.carry.todays_rates(snapshot.fx.apart, notes)
    lost = builder.carry.lost_crosses(fx)
    central = snapshot.fx.spots() | {currency: quote.value for currency, quote in snapshot.fx_quotes("CENTRAL").items()}
    smiles, normal_volatilities = (
        build_smiles(snapshot, builder.gaps),
        build_normal_volatilities(snapshot, builder.gaps),
    )
    return CalibratedMarket(
        snapshot=snapshot,
        calibrations=FrozenMap({name: builder.built[name] for name in snapshot.model.curve if name in builder.built}),
        smiles=FrozenMap(smiles),
        fx=FrozenMap(fx),
        central=FrozenMap(central),
        gaps=FrozenMap(builder.gaps),
        notes=tuple(notes),
        normal_volatilities=FrozenMap(normal_volatilities),
        crosses=FrozenMap(crosses),
        lost_crosses=FrozenMap(lost),
    )


def underlying_curves(market: CalibratedMarket, curve: str) -> set[str]:
    """The curve itself and every curve that it was built on."""
    below = market.calibrations[curve].rests_on
    return {curve}.union(*(underlying_curves(market, each) for each in below if each in market.calibrations))


def recalibrate(market: CalibratedMarket, snapshot: Snapshot, moved: Iterable[str]) -> CalibratedMarket:
    """The market's curves on another snapshot, which differs only for the curves `moved` and those above them."""
    moved = set(moved)
    kept = {name: each for name, each in market.calibrations.items() if not underlying_curves(market, name) & moved}
    return build_market(snapshot, market.calibrations, kept)


class _Builder:
    def __init__(self, snapshot: Snapshot, reuse: Mapping[str, Calibration]) -> None:
        self.snapshot, self.model = snapshot, snapshot.model
        self.carry = Carry(snapshot, lambda name: self.built[name] if self.build(name) else None)
        self.term_fixings = snapshot.term_fixings()
        self.built = dict(reuse)
        self.gaps: dict[str, BuildFailure] = {}

    def build(self, name: str) -> bool:
        """Whether the curve stands, now or already."""
        if name not in self.built and name not in self.gaps:
            try:
                outcome = self._from_own_quotes(name)
            except InputError as error:
                outcome = BuildFailure(error.problems, faulty=True)
            if isinstance(outcome, BuildFailure):
                self.gaps[name] = outcome
                outcome = outcome if outcome.faulty else self._derived(name) or outcome
            if isinstance(outcome, Calibration):
                self.gaps.pop(name, None)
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
            problems += snapshot.fx.disputes(pair[:3]) + snapshot.fx.disputes(pair[3:])
        problems += quote_checks.curve_problems(name, [each.quote for each in taken if not each.added], snapshot)
        needed = self._needed(name, quotes)
        gaps = [self.gaps[each] for each in needed if not self.build(each)]
        if problems or gaps:
            below = tuple(problem for gap in gaps for problem in gap.problems)
            return BuildFailure((*problems, *below), bool(problems) or any(gap.faulty for gap in gaps))
        return self._calibrated(name, taken, needed)

    def _needed(self, name: str, quotes: Sequence[Quote]) -> list[str]:
        if quotes[0].instrument in GIVEN_POINTS:
            return []
        if all(quote.instrument == "FXSWAP" for quote in quotes):
            return [self.model.counterpart(name)]  # They project nothing.
        return list(self.model.dependencies(name))

    def _calibrated(self, name: str, taken: Sequence[CurveQuote], needed: Sequence[str]) -> Calibration:
        held = self.carry.anchors(name) if self.model.curve[name].pair else Anchoring()
        setting = CalibrationContext(
            self.snapshot, {each: calibration.curve for each, calibration in self.built.items()}
        )
        calibrants, interpolation = self._calibrants(name, taken, setting), self.model.interpolation_of(name)
        shape = meetings_shape(name, calibrants, setting) if interpolation == "meetings" else Shape(interpolation)
        anchors = [*shape.anchors, *(fx_forward_constraint(name, day, growth, setting) for day, growth in held.growths)]
        if held.kept_day is not None:
            free = calibrate(name, setting.today, calibrants, shape.anchors, shape.interpolation).curve
            anchors.append(
                discount_constraint(
                    calibrants[0].quote, setting.today, held.kept_day, float(free.log_discount(held.kept_day))
                )
            )
        calibration = calibrate(name, setting.today, calibrants, anchors, shape.interpolation)
        outliers = quote_checks.outliers([quote for quote, _ in taken if quote.instrument in OUTRIGHT_RATES])
        return replace(
            calibration,
            notes=(*calibration.notes, *shape.notes, *outliers),
            rests_on=tuple(dict.fromkeys((*needed, *held.rests_on))),
        )

    def _calibrants(
        self, name: str, taken: Sequence[CurveQuote], setting: CalibrationContext
    ) -> list[CalibrationInstrument]:
        quotes = [each.quote for each in taken]
        if quotes[0].instrument in GIVEN_POINTS:
            return given_point_instruments(quotes, setting.today)
        if self.model.curve[name].pair:
            return pair_instruments(name, quotes, setting)
        return index_instruments(name, taken, setting)

    def _no_quotes(self, name: str) -> Message:
        recipe = self.model.curve[name]
        mend = f"add FXSWAP or XCCY quotes under {recipe.pair}" if recipe.pair else "add its swap quotes"
        if recipe.proxy:
            mend += f", or its fixing with the fixing and quotes of {recipe.proxy}"
        return uncoded("error", f"missing quotes: none for the curve {name} on {date_of(self.snapshot.today)}; {mend}")

    def _derived(self, name: str) -> Calibration | None:
        """Where quotes do not determine a pool's curve, the one that gives the RUB pool's FX forwards."""
        currency, pool, curve_of = self.model.currency_of(name), self.model.curve[name].pool, self.model.discount_curve
        if pool in (None, RUB):
            return None
        names = (curve_of(str(pool), str(pool)), curve_of(currency, RUB), curve_of(str(pool), RUB))
        if not all(self.build(each) for each in names):
            return None
        own, above, below = curves = [self.built[each].curve for each in names]
        nodes = reduce(np.union1d, (each.nodes for each in curves))
        curve = Curve(nodes, own.log_discount(nodes) + above.log_discount(nodes) - below.log_discount(nodes))
        text = f"the quotes do not determine {name}: it is derived so that FX forwards equal the RUB pool's"
        return Calibration(
            curve, notes=(uncoded("note", text),), rests_on=names, interpolation=self.built[names[1]].interpolation
        )


class _TermStructure(NamedTuple):
    pillars: Ints
    values: Floats


def build_smiles(snapshot: Snapshot, gaps: dict[str, BuildFailure]) -> dict[str, Smile]:
    """By pair. A faulty one goes into `gaps`."""
    quoted, smiles = [quote for quote in snapshot.quotes if quote.instrument in SMILE_QUOTES], {}
    for pair in snapshot.model.pairs if quoted else ():
        try:
            if quotes := [quote for quote in quoted if quote.curve == pair]:
                smiles[pair] = _smile(pair, quotes, snapshot)
        except InputError as error:
            gaps[pair] = BuildFailure(error.problems, faulty=True)
    return smiles


def build_normal_volatilities(snapshot: Snapshot, gaps: dict[str, BuildFailure]) -> dict[str, NormalVolatility]:
    """By index, which takes the quotes under its own name, or else those under its curve's."""
    quoted, found = [quote for quote in snapshot.quotes if quote.instrument == NORMAL_VOLATILITY], {}
    for name, index in snapshot.model.indices.items() if quoted else ():
        try:
            if quotes := [q for q in quoted if q.curve == name] or [q for q in quoted if q.curve == index.curve]:
                refuse(quote_conflicts(quotes))
                found[name] = NormalVolatility.of(quotes, snapshot.today)
        except InputError as error:
            gaps[normal_volatility_factor(name)] = BuildFailure(error.problems, faulty=True)
    return found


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
    """Of two tenors that roll to one date, the longer comes later and stands."""
    own = sorted_by_tenor([quote for quote in quotes if quote.instrument == kind])
    if not own:
        today = date_of(snapshot.today)
        raise InputError(f"the {pair} smile has no {kind} quote on {today}; add one, zero if it is flat")
    dated = dict(sorted({_pillar(quote, snapshot): quote.value / 100 for quote in own}.items()))
    return _TermStructure(np.array(list(dated)), np.array(list(dated.values())))


def _negative_wings(smile: Smile, quotes: Sequence[Quote], snapshot: Snapshot) -> Iterator[Message]:
    for quote in (each for each in quotes if each.instrument == "RR"):
        atm, rr, bf = smile.at(_pillar(quote, snapshot))
        if (wing := 100 * float(atm + bf - abs(rr) / 2)) <= 0:
            text = f"the wing volatility ATM + BF − |RR|/2 is {wing:.4g}%, below zero; check the three quotes"
            yield quote.problem(text)


foundations = underlying_curves  # noqa  # forwarded
