"""The change in margin and NPV between two days, by changing one thing at a time."""

import datetime as dt
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from curves.calibration.build import build_market
from curves.curve import Curve
from curves.fits import Calibration
from curves.market import CalibratedMarket, Frozen
from curves.model.model import Model
from curves.quotes import Quote
from curves.snapshot import Snapshot
from instruments.pricing.pricer import curves_used
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import require_inputs
from margin.otc.ledger.corrections import booked_by_another, correction_notes
from margin.otc.ledger.day import Day, TwoDays
from margin.otc.ledger.kept_book import KeptBook
from margin.otc.ledger.pnl import FIGURES, BookedChange, Pnl, npv_by_factor
from margin.otc.ledger.storage import Ledger, open_ledger
from margin.otc.parameters import Parameters
from marketdata.base.arrays import Mask, marked
from marketdata.base.days import date_of
from marketdata.base.errors import InputError, some
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.base.version import __version__
from marketdata.kinds import FX_QUOTES, NORMAL_VOLATILITY, OFFICIAL, SMILE_QUOTES
from marketdata.tables.dates import as_date

PARTS = ("removed_trades", "time", "rates", "fx", "volatility", "parameters", "new_trades")
"""In the order of the steps. Each part is measured with all the earlier ones done."""
_NO_COLLATERAL = pd.DataFrame(columns=["account", "currency", "amount"])


class _Step(NamedTuple):
    """A part, and the accounts' `im` and `npv_rub` once it is done."""

    part: str
    figures: pd.DataFrame
    by_factor: Mapping[str, pd.Series] = {}
    """In a step of the market, each factor's change of the accounts' NPV."""
    notes: Sequence[Message] = ()
    """Where a day's stored inputs no longer give what was booked. That difference counts as a change of model."""


class Steps(NamedTuple):
    """All of them but the coming of new trades, which leads to what was booked."""

    taken: list[_Step]
    earlier_rates: dict[str, float]
    """The FX rates of the earlier day's market, if a step priced that day."""


def explained(file: str | os.PathLike[str], start: str | dt.date | None, end: str | dt.date | None) -> Findings:
    """Why the figures moved between two days of a ledger; by default its last two."""
    with open_ledger(file, writing=False) as ledger:
        first, last = _chosen_dates(ledger, start, end)
        two_days = TwoDays(Day.stored(ledger, first), Day.stored(ledger, last))
        booked = BookedChange.between(ledger, two_days)
        explanation = Explanation(two_days, two_days.after.priced(), ledger)
        reprice = booked_by_another(ledger, last) is not None
    found = explanation.findings(explanation.steps(), booked, reprice)
    facts = {"from": first, "date": last, "model": two_days.after.snapshot.model.name, "kopeck": __version__}
    return Findings({"accounts": booked.table(), **found.tables}, found.notes, facts)


def _chosen_dates(ledger: Ledger, start: str | dt.date | None, end: str | dt.date | None) -> tuple[str, str]:
    dates = ledger.dates()
    last = dates[-1] if end is None else as_date(end, "--to").isoformat()
    before_last = max((date for date in dates if date < last), default=last)
    first = before_last if start is None else as_date(start, "--from").isoformat()
    if absent := [date for date in (first, last) if date not in dates]:
        raise InputError(
            uncoded("error", f"holds no day {absent[0]}; its latest days are {some(dates[::-1], 8)}", ledger.name)
        )
    if first >= last:
        text = f"explaining {last} needs an earlier day; run `kopeck daily` for two days first"
        raise InputError(uncoded("error", text, ledger.name))
    return first, last


def no_change() -> dict[str, pd.DataFrame]:
    """The tables of a day that has none before it."""
    return {
        "explain": pd.DataFrame(columns=["account", "part", *FIGURES]),
        "pnl": Pnl(pd.Index([], dtype="str")).table(),
    }


class Explanation:
    """The steps from one day's figures to another's, under the trades that both hold on the same terms.

    The ledger is read at once, so that the steps can be taken in a fork, which must not use its connection.
    """

    def __init__(self, two_days: TwoDays, risk: Sensitivities, ledger: Ledger) -> None:
        """`risk` is the later day's."""
        self._two_days, self._risk, before = two_days, risk, two_days.before
        self._kept = two_days.same & risk.valuation.portfolio.live
        self._was_live = ledger.table(before.date, "variation", ["last_payment"])["last_payment"].notna()
        self._booked_before = booked_by_another(ledger, before.date)
        self._earlier_rates: dict[str, float] = {}

    def steps(self) -> Steps:
        """Nearly all of the work. The later day need not be booked yet."""
        earlier = list(self._on_the_earlier_day())
        pa.default_memory_pool().release_unused()  # The earlier book took twice what the other steps will.
        return Steps([*earlier, *self._on_the_later_day()], self._earlier_rates)

    def findings(self, steps: Steps, booked: BookedChange, reprice: bool = False) -> Findings:
        """`explain` and `pnl`, which add up to the booked changes.

        With `reprice`, the later day may not have been booked as it is now.
        """
        names, standing, notes = booked.start.index, booked.start, list[Message]()
        changes, pnl = {part: pd.DataFrame(0.0, names, FIGURES) for part in PARTS}, Pnl(names)
        last_steps = self._as_booked(booked.end) if reprice else [_Step("new_trades", booked.end)]
        for step in (*steps.taken, *last_steps):
            reached = step.figures.reindex(names, fill_value=0.0)
            changes[step.part], standing = changes[step.part] + (reached - standing), reached
            pnl.add_market_step(step.part, step.by_factor)
            notes += step.notes
        pnl.add_other_steps({part: each["npv_rub"].to_numpy() for part, each in changes.items()})
        pnl.separate_flows(self._two_days, booked, steps.earlier_rates, self._risk.valuation)
        table = pd.concat(changes, names=["part", "account"]).swaplevel().reset_index()
        table = table.sort_values("account", kind="stable", ignore_index=True)
        return Findings({"explain": table, "pnl": pnl.table()}, notes)

    def _on_the_earlier_day(self) -> Iterator[_Step]:
        """The day is priced as this Kopeck does, then trades leave, and then the model changes."""
        before, model = self._two_days.before, self._two_days.after.snapshot.model
        staying = marked(self._two_days.row[self._kept], len(before.trades))

        def margined(day: Day, trades: Mask = staying) -> pd.DataFrame:
            risk = day.priced()
            self._earlier_rates = self._earlier_rates or dict(risk.valuation.market.fx)
            return _figures(risk, trades, day.parameters)

        if (booked := self._booked_before) is not None:
            with suppress(InputError):
                figures = margined(before, np.ones_like(staying))
                yield _Step("parameters", figures, notes=correction_notes(before.date, booked, figures))
        if (self._was_live.iloc[: len(staying)] & ~staying).any():
            stage("Explaining the change: removed trades")
            yield _Step("removed_trades", margined(before))
        if (snapshot := _under(model, before.snapshot)) is not before.snapshot:
            # Where the earlier day's data cannot serve the later model, its effect falls to the steps that follow.
            with suppress(InputError):
                yield _Step("parameters", margined(replace(before, snapshot=snapshot)))

    def _on_the_later_day(self) -> Iterator[_Step]:
        """The market moves, and then the parameters change."""
        if not self._kept.any():
            return
        risk, before, later = self._risk, self._two_days.before, self._two_days.after.parameters
        market, last = risk.valuation.market, None
        changed = before.parameters.model_dump(exclude={"file"}) != later.model_dump(exclude={"file"})
        earlier = _covering(risk, before.parameters, later) if changed else later
        book, curves = KeptBook(risk, self._kept, earlier), curves_used(risk.valuation.portfolio, market.model)
        for part, moved in market_steps(_under(market.model, before.snapshot), market, curves):
            stage(f"Explaining the change: {part}")
            figures, valuation = book.margined(moved, earlier)
            yield _Step(part, figures, {} if last is None else npv_by_factor(part, book, last, valuation))
            last = valuation
        if changed:
            yield _Step("parameters", _figures(risk, self._kept, later))

    def _as_booked(self, booked: pd.DataFrame) -> list[_Step]:
        """New trades come in, and then the later day goes back to what another Kopeck booked."""
        after = self._two_days.after
        figures = _figures(self._risk, np.ones_like(self._kept), after.parameters)
        notes = correction_notes(after.date, booked, figures)
        return [_Step("new_trades", figures), _Step("parameters", booked, notes=notes)]


def _figures(risk: Sensitivities, trades: Mask, parameters: Parameters) -> pd.DataFrame:
    """The `im` and `npv_rub` of some of a book's trades, on its own market."""
    return KeptBook(risk, trades, parameters).margined(risk.valuation.market, parameters).figures


def _under(model: Model, snapshot: Snapshot) -> Snapshot:
    """A day's market data under a model."""
    if snapshot.model.model_dump() == model.model_dump():
        return snapshot
    return Snapshot.of(snapshot.observations, date_of(snapshot.today), model)


def _covering(risk: Sensitivities, earlier: Parameters, later: Parameters) -> Parameters:
    """The earlier parameters. The legs of new trades are still laid out, so what only they need is the later day's."""
    try:
        require_inputs(risk, earlier, _NO_COLLATERAL)
    except InputError:
        horizon = (
            earlier.horizon if earlier.horizon.vol else earlier.horizon.model_copy(update={"vol": later.horizon.vol})
        )
        tables = {"curve": later.curve | earlier.curve, "fx": later.fx | earlier.fx}
        return earlier.model_copy(update=tables | {"horizon": horizon})
    return earlier


_PART_OF = dict.fromkeys((*FX_QUOTES, OFFICIAL), "fx") | dict.fromkeys((*SMILE_QUOTES, NORMAL_VOLATILITY), "volatility")
"""Any other quote is of `rates`."""


def market_steps(old: Snapshot, new: CalibratedMarket, curves: Sequence[str]) -> Iterator[tuple[str, CalibratedMarket]]:
    """Each part with the market that it leads to; the last is `new` itself. A step that changes nothing is left out.

    The steps after `time` move the curves as built, not their quotes. FX swap points are in proportion to spot, so
    new points on the old spot would bend a curve that has not moved.
    """
    aged = _aged(old, new, curves)
    moved = [part for part in ("rates", "fx", "volatility") if _levels(old, part) != _levels(new.snapshot, part)]
    # A fixing of today, such as a new key rate, is a move of rates though no quote shows it.
    if "rates" not in moved and _fixings_moved(new.snapshot):
        moved.insert(0, "rates")
    old_volatilities = replace(new, smiles=aged.smiles, normal_volatilities=aged.normal_volatilities)
    # Today's rate is spot carried back along the curves, and that carry moves with them.
    was, now = old.fx.spots(), new.snapshot.fx.spots()
    old_spots = Frozen(
        {currency: rate * was.get(currency, now[currency]) / now[currency] for currency, rate in new.fx.items()}
    )
    # The snapshot's spot decides the options that expire today, and fixes the NDFs.
    quotes = (*_quotes_of(new.snapshot, "rates", "volatility"), *_quotes_of(old, "fx"))
    new_curves = replace(old_volatilities, fx=old_spots, snapshot=replace(new.snapshot, quotes=quotes))
    after = {"time": aged, "rates": new_curves, "fx": old_volatilities}
    *earlier, last = "time", *moved
    yield from ((part, after[part]) for part in earlier)
    yield last, new


def _aged(old: Snapshot, new: CalibratedMarket, curves: Sequence[str]) -> CalibratedMarket:
    """Today with the earlier day's quotes, its term fixings among them. Past fixings have become known.

    Where those quotes build no curve today, as when a dated instrument has run out, the earlier curve keeps its
    zero rate for each term. Whatever the earlier day lacked is today's.
    """
    today = new.snapshot
    fixings = {name: known for name, each in today.fixings.items() if len((known := each.before(today.today)).dates)}
    state = replace(today, quotes=_with_term_fixings(old), fixings=fixings)
    market = build_market(state, curves)
    if failed := [name for name in curves if name not in market.calibrations]:
        earlier = build_market(old, failed).calibrations
        kept = {name: new.calibrations[name] for name in failed}
        kept |= {name: _later(earlier[name], today.today - old.today) for name in failed if name in earlier}
        market = build_market(state, curves, reuse={**market.calibrations, **kept})
    return replace(
        market,
        fx=Frozen({**new.fx, **market.fx}),
        smiles=Frozen({**new.smiles, **market.smiles}),
        normal_volatilities=Frozen({**new.normal_volatilities, **market.normal_volatilities}),
    )


def _later(calibration: Calibration, days: int) -> Calibration:
    return Calibration(Curve(calibration.curve.nodes + days, calibration.curve.log_discounts))


def _with_term_fixings(snapshot: Snapshot) -> tuple[Quote, ...]:
    quoted = {str(quote) for quote in snapshot.quotes}
    return (*snapshot.quotes, *(quote for quote in snapshot.term_fixings().values() if str(quote) not in quoted))


def _levels(snapshot: Snapshot, part: str) -> dict[str, float]:
    fixed_today = snapshot.term_fixings().values() if part == "rates" else ()
    return {str(quote): quote.value for quote in (*fixed_today, *_quotes_of(snapshot, part))}


def _quotes_of(snapshot: Snapshot, *parts: str) -> list[Quote]:
    return [quote for quote in snapshot.quotes if _PART_OF.get(quote.instrument, "rates") in parts]


def _fixings_moved(snapshot: Snapshot) -> bool:
    """Whether an index that stays in force until it is changed was changed today."""
    in_force = (each for name, each in snapshot.fixings.items() if snapshot.model.indices[name].in_force_until_changed)
    return any(each.in_force(snapshot.today) != each.in_force(snapshot.today - 1) for each in in_force)
