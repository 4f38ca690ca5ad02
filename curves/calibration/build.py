"""Build a market from a snapshot: curves in dependency order, then FX rates and volatilities."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from curves.calibration import units
from curves.calibration.calibrants import Calibrant, Setting
from curves.calibration.fx_carry import Anchoring, Carry
from curves.calibration.given_points import given_calibrants, through
from curves.calibration.index_instruments import index_calibrants
from curves.calibration.meeting_steps import Shape, meetings_shape
from curves.calibration.pair_instruments import anchor, pair_calibrants
from curves.calibration.solve import calibrate
from curves.calibration.volatilities import normal_volatilities_of, smiles_of
from curves.curve import Curve
from curves.fits import Calibration
from curves.market import CalibratedMarket, Frozen, Gap, missing_fx_rate
from curves.model.model import RUB
from curves.quotes import Quote, Taken, disputes, taken_by
from curves.snapshot import Snapshot
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.kinds import GIVEN_POINTS, OUTRIGHT_RATES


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
    smiles, normal_volatilities = smiles_of(snapshot, builder.gaps), normal_volatilities_of(snapshot, builder.gaps)
    return CalibratedMarket(
        snapshot=snapshot,
        calibrations=Frozen({name: builder.built[name] for name in snapshot.model.curve if name in builder.built}),
        smiles=Frozen(smiles),
        fx=Frozen(fx),
        central=Frozen(central),
        gaps=Frozen(builder.gaps),
        notes=tuple(notes),
        normal_volatilities=Frozen(normal_volatilities),
        crosses=Frozen(crosses),
        lost_crosses=Frozen(lost),
    )


def foundations(market: CalibratedMarket, curve: str) -> set[str]:
    """The curve itself and every curve that it was built on."""
    below = market.calibrations[curve].rests_on
    return {curve}.union(*(foundations(market, each) for each in below if each in market.calibrations))


def rebuilt(market: CalibratedMarket, snapshot: Snapshot, moved: Iterable[str]) -> CalibratedMarket:
    """The market's curves on another snapshot, which differs only for the curves `moved` and those above them."""
    moved = set(moved)
    kept = {name: each for name, each in market.calibrations.items() if not foundations(market, name) & moved}
    return build_market(snapshot, market.calibrations, kept)


class _Builder:
    def __init__(self, snapshot: Snapshot, reuse: Mapping[str, Calibration]) -> None:
        self.snapshot, self.model = snapshot, snapshot.model
        self.carry = Carry(snapshot, lambda name: self.built[name] if self.build(name) else None)
        self.term_fixings = snapshot.term_fixings()
        self.built = dict(reuse)
        self.gaps: dict[str, Gap] = {}

    def build(self, name: str) -> bool:
        """Whether the curve stands, now or already."""
        if name not in self.built and name not in self.gaps:
            try:
                outcome = self._from_own_quotes(name)
            except InputError as error:
                outcome = Gap(error.problems, faulty=True)
            if isinstance(outcome, Gap):
                self.gaps[name] = outcome
                outcome = outcome if outcome.faulty else self._derived(name) or outcome
            if isinstance(outcome, Calibration):
                self.gaps.pop(name, None)
                self.built[name] = outcome
        return name in self.built

    def _from_own_quotes(self, name: str) -> Calibration | Gap:
        snapshot, pair = self.snapshot, str(self.model.curve[name].pair)
        taken = taken_by(name, snapshot.quotes, self.model, self.term_fixings)
        if not taken:
            return Gap((self._no_quotes(name),))
        quotes = [each.quote for each in taken]
        problems = disputes(quotes)
        if any(quote.instrument == "FXSWAP" for quote in quotes):
            if snapshot.fx.pair_rate(pair) is None:
                lacking = [each for each in (pair[:3], pair[3:]) if each not in snapshot.fx.spots()]
                return Gap(tuple(missing_fx_rate(currency, snapshot.today) for currency in lacking))
            problems += snapshot.fx.disputes(pair[:3]) + snapshot.fx.disputes(pair[3:])
        problems += units.curve_problems(name, [each.quote for each in taken if not each.added], snapshot)
        needed = self._needed(name, quotes)
        gaps = [self.gaps[each] for each in needed if not self.build(each)]
        if problems or gaps:
            below = tuple(problem for gap in gaps for problem in gap.problems)
            return Gap((*problems, *below), bool(problems) or any(gap.faulty for gap in gaps))
        return self._calibrated(name, taken, needed)

    def _needed(self, name: str, quotes: Sequence[Quote]) -> list[str]:
        if quotes[0].instrument in GIVEN_POINTS:
            return []
        if all(quote.instrument == "FXSWAP" for quote in quotes):
            return [self.model.counterpart(name)]  # They project nothing.
        return list(self.model.dependencies(name))

    def _calibrated(self, name: str, taken: Sequence[Taken], needed: Sequence[str]) -> Calibration:
        held = self.carry.anchors(name) if self.model.curve[name].pair else Anchoring()
        setting = Setting(self.snapshot, {each: calibration.curve for each, calibration in self.built.items()})
        calibrants, interpolation = self._calibrants(name, taken, setting), self.model.interpolation_of(name)
        shape = meetings_shape(name, calibrants, setting) if interpolation == "meetings" else Shape(interpolation)
        anchors = [*shape.anchors, *(anchor(name, day, growth, setting) for day, growth in held.growths)]
        if held.kept_day is not None:
            free = calibrate(name, setting.today, calibrants, shape.anchors, shape.interpolation).curve
            anchors.append(
                through(calibrants[0].quote, setting.today, held.kept_day, float(free.log_discount(held.kept_day)))
            )
        calibration = calibrate(name, setting.today, calibrants, anchors, shape.interpolation)
        outliers = units.outliers([quote for quote, _ in taken if quote.instrument in OUTRIGHT_RATES])
        return replace(
            calibration,
            notes=(*calibration.notes, *shape.notes, *outliers),
            rests_on=tuple(dict.fromkeys((*needed, *held.rests_on))),
        )

    def _calibrants(self, name: str, taken: Sequence[Taken], setting: Setting) -> list[Calibrant]:
        quotes = [each.quote for each in taken]
        if quotes[0].instrument in GIVEN_POINTS:
            return given_calibrants(quotes, setting.today)
        if self.model.curve[name].pair:
            return pair_calibrants(name, quotes, setting)
        return index_calibrants(name, taken, setting)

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
