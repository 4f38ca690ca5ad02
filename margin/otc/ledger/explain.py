"""Explain the change in margin and NPV between two booked days, by changing one thing at a time.

Each step derives a book and margins it with the book's own margin model. Amounts are in roubles.
"""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from curves.calibration.build import build_market
from curves.data.quotes import Quote
from curves.data.snapshot import Snapshot
from curves.market import CalibratedMarket, Calibration, FrozenMap
from curves.scenarios.ageing import aged_quotes, may_go_stale
from curves.term_structures.curve import Curve
from instruments.pricing.portfolio import resolve_portfolio
from instruments.pricing.pricer import Valuation, required_curves
from instruments.trades.events import append_trades
from margin.otc.book import Book, DayStart
from margin.otc.holdings import NO_COLLATERAL
from margin.otc.ledger.booking import Booking
from margin.otc.ledger.corrections import changed_fixings, with_fixings
from margin.otc.ledger.days import FIGURES, StoredDay, account_figures
from margin.otc.ledger.margin_models import for_market_model, share_calibrations
from margin.otc.ledger.matching import TradeMatch, is_in
from margin.otc.ledger.pnl import BookedChange, Pnl, npv_change_by_factor
from margin.otc.ledger.storage import Ledger, LedgerPath, open_ledger
from margin.otc.risk_parameters import RiskParameters
from margin.otc.variation import paid_flows, value_on_wider_market
from marketdata.base.arrays import Mask
from marketdata.base.days import date_of, day
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import stage
from marketdata.base.version import __version__
from marketdata.calendars import EVERY_DAY
from marketdata.kinds import FX_QUOTES, OFFICIAL, RATE_VOLATILITIES, SMILE_QUOTES

PARTS = ("removed_trades", "time", "rates", "fx", "volatility", "scenarios", "parameters", "events", "new_trades")
"""The parts, in the order of the steps. Each part is measured with all the earlier ones done.

`scenarios` is there only if one of the two days was margined on a history's scenarios, and `events` only if a
trade has had one.
"""
_PART_OF_QUOTE = {
    **dict.fromkeys((*FX_QUOTES, OFFICIAL), "fx"),
    **dict.fromkeys((*SMILE_QUOTES, *RATE_VOLATILITIES), "volatility"),
}
"""Every other kind of quote belongs to `rates`."""


def explain_days(file: LedgerPath, start: dt.date | None, end: dt.date | None) -> Findings:
    """The tables `accounts`, `explain` and `pnl` between two days of a ledger, by default its last two."""
    with open_ledger(file, writing=False) as ledger:
        last = StoredDay.find(ledger, end)
        first = last.previous if start is None else StoredDay.find(ledger, start)
        if first is None or first.date >= last.date:
            no_earlier_day = problem(
                "no-earlier-day",
                "explaining {date} needs an earlier day; run `kopeck daily` for two days first",
                date=last.date,
            )
            raise InputError(no_earlier_day.at(ledger.name))
        change = BookedChange.read(first, last.preload(), TradeMatch(first.trades, last.trades))
        accounts, notes = change.accounts_table(), [*first.margin_model.caveats, *last.margin_notes()]
    found = _explain(change, last.book(), reprice_last=last.other_version_figures is not None)
    facts = {"from": str(first.date), "date": str(last.date), "model": last.snapshot.model.name, "kopeck": __version__}
    return Findings({"accounts": accounts, **found.tables}, [*dict.fromkeys(notes), *found.notes], facts)


def explain_booking(ledger: Ledger, booking: Booking) -> Findings:
    """The tables `explain` and `pnl` for a day that was just booked. They are empty on the ledger's first day.

    The call does not depend on them. So if the explain alone lacks some input, the tables are empty, with a warning.
    """
    empty = {
        "explain": pd.DataFrame(columns=["account", "part", *FIGURES]),
        "pnl": Pnl(pd.Index([], dtype="str")).table(),
    }
    if booking.previous is None or booking.match is None:
        return Findings(empty)
    change = BookedChange.read(booking.previous, StoredDay(ledger, booking.book.date), booking.match)
    try:
        return _explain(change, booking.book, reprice_last=False)
    except InputError as error:
        failed = warning(
            "explain-failed",
            "the change since the previous day could not be explained: {cause}",
            cause=error.problems[0],
        )
        return Findings(empty, [failed])


# The steps from one book to the other


class _Step(NamedTuple):
    """One change on the way from the first day's book to the last day's."""

    part: str
    figures: pd.DataFrame
    """Each account's `im` and `npv_rub` after the step."""
    npv_by_factor: Mapping[str, pd.Series] = {}
    """In a step of the market, each risk factor's change in each account's NPV."""
    pnl_part: str = ""
    """The part of `pnl` that `npv_by_factor` belongs to, if it is not `part`."""


def _explain(change: BookedChange, last: Book, reprice_last: bool) -> Findings:
    """The tables `explain` and `pnl`, which add up to the booked changes. `last` is the last day's book.

    With `reprice_last`, another version of Kopeck booked that day, and a difference counts as a change of model.
    """
    share_calibrations(change.first.margin_model, last.margin_model)
    match = change.match
    had_events, has_events = (is_in(each.frame["id"], change.with_events) for each in (match.before, match.after))
    kept = match.unchanged & last.trades.live & ~has_events
    steps, first_fx, notes = _first_day_steps(change, match.on_earlier_day(kept) | had_events, last.market.snapshot)
    without_events = None
    if had_events.any():
        try:
            unchanged, without_events = _without_events(change, last, kept, had_events)
            steps += list(_last_day_steps(change.first, unchanged))
        except InputError:  # The last day's market need not price a trade that has gone, so its events come first.
            without_events = None
            steps.append(_Step("events", account_figures(_only(change.first.book(), match.on_earlier_day(kept)))))
    if kept.any() and without_events is None:
        steps += _last_day_steps(change.first, _only(last, kept))
    if had_events.any() or has_events.any():
        steps.append(_Step("events", account_figures(_only(last, kept | has_events))))
    if reprice_last:
        repriced = account_figures(last)
        steps += [_Step("new_trades", repriced), _Step("parameters", change.after)]
        notes += change.last.version_warnings(repriced)
    else:
        steps.append(_Step("new_trades", change.after))

    accounts, figures = change.before.index, change.before
    simulated = change.first.margin_model.has_scenarios or last.margin_model.has_scenarios
    shown = {"scenarios": simulated, "events": any(step.part == "events" for step in steps)}
    parts = [part for part in PARTS if shown.get(part, True)]
    changes, pnl = {part: pd.DataFrame(0.0, accounts, FIGURES) for part in parts}, Pnl(accounts)
    for step in steps:
        reached = step.figures.reindex(accounts, fill_value=0.0)
        changes[step.part], figures = changes[step.part] + (reached - figures), reached
        pnl.add_market_step(step.pnl_part or step.part, step.npv_by_factor)
    pnl.add_other_steps({part: each["npv_rub"].to_numpy() for part, each in changes.items()})
    pnl.reclassify(change, first_fx, last, without_events)
    pnl.add_interest(change, last)
    table = pd.concat(changes, names=["part", "account"]).swaplevel().reset_index()
    table = table.sort_values("account", kind="stable", ignore_index=True)
    return Findings({"explain": table, "pnl": pnl.table()}, notes)


def _only(book: Book, trades: Mask) -> Book:
    """The book for a step: only these trades, and no cash or collateral, since neither affects margin or NPV."""
    settled = book.settled()
    return settled.with_start(settled.start, NO_COLLATERAL).select(trades).with_coarse_fx()


def _without_events(change: BookedChange, last: Book, kept: Mask, had_events: Mask) -> tuple[Book, pd.DataFrame]:
    """The last day's `kept` trades with the first day's that `had_events`, and what those would have paid since."""
    earlier, market = change.match.before.take(had_events), last.market
    trades = resolve_portfolio(append_trades(last.trades.table.take(kept), earlier), market.snapshot)
    valuation = value_on_wider_market(trades, market)
    book = _only(last.with_trades(valuation, DayStart.from_orders(valuation)), trades.live)
    return book, paid_flows(earlier, market, day(change.first.date), market.today)


def _first_day_steps(
    change: BookedChange, staying: Mask, later: Snapshot
) -> tuple[list[_Step], dict[str, float], list[Message]]:
    """Price the first day as this version does, and remove the trades that are not `staying`.

    Then take the market model, the calendars and the corrected past fixings of the `later` day.
    A step that changes nothing is left out. The first day's FX rates are returned too, if any step priced that day.
    """
    first = change.first
    book, steps, notes = None, [], []
    if first.other_version_figures is not None:
        with suppress(InputError):
            book = first.book()
            steps.append(_Step("parameters", account_figures(book)))
            notes = first.version_warnings(steps[-1].figures)
    if (change.first_trades["last_payment"].notna() & ~staying).any():
        stage("Explaining the change: removed trades")
        book = book or first.book()
        steps.append(_Step("removed_trades", account_figures(_only(book, staying))))

    def reached() -> pd.DataFrame:
        return steps[-1].figures if steps else change.before

    snapshot, new_holidays = _with_model(first.snapshot, later), _calendar_changes(first.snapshot, later)
    # If the first day's data cannot serve the later model, the effect of these steps falls to the following ones.
    with suppress(InputError):
        if snapshot is not first.snapshot:
            before = reached()
            steps.append(_Step("parameters", account_figures(_only(first.book(snapshot), staying))))
            moved = bool((reached().sub(before, fill_value=0.0).abs() >= 1).to_numpy().any())
            notes += [_calendars_message(new_holidays, first.date, moved)] if new_holidays else []
        changed = changed_fixings(snapshot.observations, snapshot.today, later.observations, later.model)
        for index, own in changed.groupby("curve"):
            snapshot = with_fixings(snapshot, own)
            figures = account_figures(_only(first.book(snapshot), staying))
            gain = figures["npv_rub"].sub(reached()["npv_rub"], fill_value=0.0)
            steps.append(_Step("rates", figures, {str(index): gain}, "fixings"))
    return steps, {} if book is None else dict(book.market.fx), notes


def _calendar_changes(earlier: Snapshot, later: Snapshot) -> dict[str, list[dt.date]]:
    """For each published calendar that differs between two days, the dates on which it does."""
    old, new = earlier.calendars.published(), later.calendars.published()
    differing = {name: EVERY_DAY[old[name].working != new[name].working] for name in old if name in new}
    return {name: [date_of(each) for each in dates] for name, dates in differing.items() if len(dates)}


def _calendars_message(changes: Mapping[str, list[dt.date]], since: dt.date, moved: bool) -> Message:
    """A warning if the new calendars have `moved` some figure, and otherwise a note."""
    found = note(
        "calendars-changed",
        "another version of the package holidays or of QuantLib has changed working days since {since}: {changes}. "
        "The effect is under parameters in explain, and under model in pnl",
        since=since,
        changes=format_list(
            [
                phrase("{calendar} on {dates}", calendar=name, dates=format_list(dates))
                for name, dates in changes.items()
            ],
            len(changes),
            "; ",
        ),
    )
    return found.with_level("warning") if moved else found


def _last_day_steps(first: StoredDay, last: Book) -> Iterator[_Step]:
    """Move the market from the first day's to the last day's, and then change the scenarios and the parameters.

    `last` holds only the trades that both days have on the same terms.
    """
    changed = first.parameters.model_dump(exclude={"file"}) != last.parameters.model_dump(exclude={"file"})
    base = last.with_parameters(_complete_parameters(first.parameters, last)) if changed else last
    model, before = last.market.model, None
    base = base.with_margin_model(for_market_model(first.margin_model, model))
    for part, market in _market_steps(
        _with_model(first.snapshot, last.market.snapshot), last.market, required_curves(last.trades, model)
    ):
        stage(f"Explaining the change: {part}")
        step, before = _market_step(part, before, base.with_market(market).settled())
        yield step
    later = base.margin_model.with_scenarios_of(last.margin_model)
    if later is not base.margin_model:
        stage("Explaining the change: scenarios")
        yield _Step("scenarios", account_figures(base.with_margin_model(later)))
    if changed or later != last.margin_model:
        yield _Step("parameters", account_figures(last))


def _market_step(part: str, before: Valuation | None, book: Book) -> tuple[_Step, Valuation]:
    """A step, and the prices that the next one starts from. The book's deltas are large, so they are not kept."""
    by_factor = {} if before is None else npv_change_by_factor(part, before, book)
    return _Step(part, account_figures(book), by_factor), book.valuation


def _with_model(snapshot: Snapshot, later: Snapshot) -> Snapshot:
    """A day's market data under a later day's market model and calendars, or the snapshot itself if it has those."""
    if snapshot.model.model_dump() == later.model.model_dump() and not _calendar_changes(snapshot, later):
        return snapshot
    return Snapshot.of(snapshot.observations, date_of(snapshot.today), later.model, later.calendars.sources)


def _complete_parameters(earlier: RiskParameters, book: Book) -> RiskParameters:
    """The earlier parameters, with the book's own for any table that they lack.

    A book that selects some trades still needs parameters for the risk factors of the others, such as new trades.
    """
    try:
        book.with_parameters(earlier).check_inputs()
    except InputError:
        later = book.parameters
        horizon = earlier.horizon.model_copy(update={"vol": earlier.horizon.vol or later.horizon.vol})
        tables = {"curve": later.curve | earlier.curve, "fx": later.fx | earlier.fx, "horizon": horizon}
        return earlier.model_copy(update=tables)
    return earlier


# The markets between the two days


def _market_steps(
    old: Snapshot, new: CalibratedMarket, curves: Sequence[str]
) -> Iterator[tuple[str, CalibratedMarket]]:
    """Yield each part with the market after it: time passes, then curves, FX rates and volatilities move.

    A step that changes nothing is left out, and the last market is `new` itself. The steps after `time` move the
    calibrated curves and not their quotes. FX swap points are in proportion to spot, so new points on the old spot
    would bend a curve that has not moved.
    """
    aged = _aged_market(old, new, curves)
    moved = [part for part in ("rates", "fx", "volatility") if _levels(old, part) != _levels(new.snapshot, part)]
    # A fixing of today, such as a new key rate, is a move of rates even if no quote shows it.
    if "rates" not in moved and (_policy_rate_changed(new.snapshot) or _has_new_decision(old, new.snapshot)):
        moved.insert(0, "rates")
    after_fx = replace(new, smiles=aged.smiles, normal_volatilities=aged.normal_volatilities)
    # Today's FX rate is spot carried back along the curves, and that carry moves with the curves.
    old_spots, new_spots = old.fx.spots(), new.snapshot.fx.spots()
    fx = {each: rate * old_spots.get(each, new_spots[each]) / new_spots[each] for each, rate in new.fx.items()}
    # The snapshot's spot decides the options that expire today, and fixes the NDFs.
    quotes = (*_quotes_of(new.snapshot, "rates", "volatility"), *_quotes_of(old, "fx"))
    after_rates = replace(after_fx, fx=FrozenMap(fx), snapshot=replace(new.snapshot, quotes=quotes))
    markets = {"time": aged, "rates": after_rates, "fx": after_fx}
    *earlier, last = "time", *moved
    yield from ((part, markets[part]) for part in earlier)
    yield last, new


def _aged_market(old: Snapshot, new: CalibratedMarket, curves: Sequence[str]) -> CalibratedMarket:
    """The market of the later date if no quote or term fixing had moved. The fixings before that date are known.

    If the old quotes no longer build a curve, as when a dated instrument has run out, the old curve keeps its zero
    rate for each term. Anything that the earlier day lacked is taken from `new`.
    """
    today = new.snapshot
    fixings = {name: known for name, each in today.fixings.items() if len((known := each.before(today.today)).dates)}
    quotes = _quotes_with_term_fixings(old)
    if may_go_stale(old, today.today):
        quotes = aged_quotes(build_market(replace(old, quotes=quotes), curves), today.today)
    snapshot = replace(today, quotes=quotes, fixings=fixings, decisions=old.decisions)
    market = build_market(snapshot, curves)
    if failed := [name for name in curves if name not in market.calibrations]:
        earlier = build_market(old, failed).calibrations
        kept = {name: new.calibrations[name] for name in failed}
        kept |= {name: _shift_dates(earlier[name], today.today - old.today) for name in failed if name in earlier}
        market = build_market(snapshot, curves, reuse={**market.calibrations, **kept})
    return replace(
        market,
        fx=FrozenMap({**new.fx, **market.fx}),
        smiles=FrozenMap({**new.smiles, **market.smiles}),
        normal_volatilities=FrozenMap({**new.normal_volatilities, **market.normal_volatilities}),
    )


def _shift_dates(calibration: Calibration, days: int) -> Calibration:
    return Calibration(Curve(calibration.curve.nodes + days, calibration.curve.log_discounts))


def _quotes_with_term_fixings(snapshot: Snapshot) -> tuple[Quote, ...]:
    quoted = {str(quote) for quote in snapshot.quotes}
    return (*snapshot.quotes, *(quote for quote in snapshot.term_fixings().values() if str(quote) not in quoted))


def _levels(snapshot: Snapshot, part: str) -> dict[str, float]:
    """The value of each quote that belongs to a part. The day's term fixings belong to `rates`."""
    fixed_today = snapshot.term_fixings().values() if part == "rates" else ()
    return {str(quote): quote.value for quote in (*fixed_today, *_quotes_of(snapshot, part))}


def _quotes_of(snapshot: Snapshot, *parts: str) -> list[Quote]:
    return [quote for quote in snapshot.quotes if _PART_OF_QUOTE.get(quote.instrument, "rates") in parts]


def _has_new_decision(old: Snapshot, new: Snapshot) -> bool:
    """Whether a decision has been announced that is not yet in force."""
    return any(each.meeting.effective > new.today and each not in old.decisions for each in new.decisions)


def _policy_rate_changed(snapshot: Snapshot) -> bool:
    """Whether an index that stays in force until it is changed, such as the key rate, changed on this day."""
    in_force = (each for name, each in snapshot.fixings.items() if snapshot.model.indices[name].in_force_until_changed)
    return any(each.in_force(snapshot.today) != each.in_force(snapshot.today - 1) for each in in_force)
