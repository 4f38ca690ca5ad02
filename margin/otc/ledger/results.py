"""A day's results, which follow from its inputs and from the days before it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from instruments.pricing.pricer import Valuation
from instruments.pricing.sensitivities import Sensitivities
from instruments.products.portfolio import Portfolio, portfolio_of
from instruments.trades.table import OPTIONS
from margin.otc.accounts import Accounts
from margin.otc.ledger.cash import cash_table, due, settlement_table
from margin.otc.ledger.day import Day, TwoDays, among, valued
from margin.otc.ledger.storage import Ledger
from margin.otc.variation import CARRIED, Previous, paid_back, pool_totals, variation_margin
from marketdata.base.arrays import Floats, Ints, Mask, marked
from marketdata.base.days import NO_DAY, date_of, days
from marketdata.base.errors import InputError, plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.progress import stage
from marketdata.tables.columns import one_of


class DayResults(NamedTuple):
    """`tables` are those that the ledger keeps."""

    accounts: Accounts
    tables: dict[str, pd.DataFrame]
    notes: list[Message]


class _Movements(NamedTuple):
    variation: pd.DataFrame
    settlements: pd.DataFrame
    amendments: pd.DataFrame
    notes: list[Message]


def day_results(today: Day, risk: Sensitivities, ledger: Ledger, since: TwoDays | None) -> DayResults:
    """`since` pairs the ledger's previous day with today. The call includes today's cash, which is yet to be paid."""
    stage("Variation margin")
    vanished = None if since is None else ledger.table(since.before.date, "paid_back")
    variation, settlements, amendments, notes = _since_the_previous_day(risk.valuation, ledger, since, vanished)
    pools = pool_totals(variation)
    cash = cash_table(pools, settlements)
    accounts = Accounts(risk, today.parameters, today.collateral, also=cash["account"])
    tables = {
        "accounts": _account_table(accounts, pools, cash),
        "components": accounts.margin.components(accounts.names.tolist()),
        "variation": variation,
        "pools": pools,
        "settlements": settlements,
        "cash": cash,
        "amendments": amendments,
        "paid_back": paid_back(variation, vanished),
    }
    return DayResults(accounts, tables, notes)


def _since_the_previous_day(
    valuation: Valuation, ledger: Ledger, since: TwoDays | None, vanished: pd.DataFrame | None
) -> _Movements:
    before, previous = None, None
    if since is not None and vanished is not None:
        before, previous = since.before, _previous(since, vanished, valuation.portfolio.live, ledger)
    variation, notes = variation_margin(valuation, previous)
    amendments, amendment_notes = amendment_table(since, variation)
    settlements, settlement_notes = settlement_table(valuation, variation, before, previous)
    return _Movements(variation, settlements, amendments, notes + amendment_notes + settlement_notes)


def _account_table(accounts: Accounts, pools: pd.DataFrame, cash: pd.DataFrame) -> pd.DataFrame:
    owed = due(cash, accounts.names, accounts.market)
    rates = pools["pool"].map(dict(accounts.market.fx)).to_numpy(float)
    holder = accounts.names.get_indexer(pd.Index(pools["account"]))

    def in_roubles(column: str) -> Floats:
        return np.bincount(holder, pools[column].to_numpy() * rates, len(accounts.names)).astype(float)

    table = accounts.table(in_roubles("vm"), owed)
    level = table["security_level"]
    return table.assign(
        call=(-level).clip(lower=0) + 0.0, excess=level.clip(lower=0), npv_rub=in_roubles("npv"), due=owed
    )


def _previous(since: TwoDays, vanished: pd.DataFrame, live: Mask, ledger: Ledger) -> Previous:
    before, trades = since.before, since.after.trades
    dates = [date for date in ledger.dates() if date <= before.date]
    absent = np.flatnonzero(since.row < 0)
    ids, last_seen = trades.frame["id"].iloc[absent], np.full(len(trades), NO_DAY)
    # Only a trade that vanished, or one that has matured, can have been here and be back.
    maybe_back = among(ids, vanished["id"]) | ~live[absent]
    last_seen[absent[maybe_back]] = _last_seen(ids[maybe_back], dates, ledger)
    traded = days(trades["trade_date"])
    within_span = (traded >= days(np.datetime64(dates[0]))) & (traded <= before.snapshot.today)
    return Previous(
        day=before.snapshot.today,
        book=ledger.table(before.date, "variation", list(CARRIED)).iloc[: len(before.trades)],
        row=since.row,
        amended=(since.row >= 0) & ~since.same,
        late=within_span & (since.row < 0) & (last_seen == NO_DAY),
        last_seen=last_seen,
    )


def _last_seen(ids: pd.Series, dates: list[str], ledger: Ledger) -> Ints:
    """The last of these days on which each trade's cash was booked; `NO_DAY` if there is none."""
    seen = np.full(len(ids), NO_DAY)
    for date in reversed(dates):
        if (seen != NO_DAY).all():
            break
        rows = ledger.table(date, "variation", ["id", "status"])
        seen[(seen == NO_DAY) & among(ids, rows["id"][rows["status"] != "vanished"])] = days(np.datetime64(date))
    return seen


_COLUMNS = {"id": "str", "account": "str", "pool": "str", "terms": "str", "npv_change": "float64"}
_MOST_WARNINGS = 5


def amendment_table(days: TwoDays | None, variation: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """`id, account, pool, terms, npv_change`, largest first. The change is the part of the day's VM that is no market
    move: the new terms' NPV less the old terms', both on the previous day's market, in the pool's currency.
    """
    trades = np.flatnonzero(variation["status"] == "amended")
    if days is None or not len(trades):
        return pd.DataFrame(columns=list(_COLUMNS)).astype(_COLUMNS), []
    rows = variation.iloc[trades]
    received = (rows["npv"] - rows["vm"]).to_numpy()
    table = rows[["id", "account", "pool"]].assign(
        terms=_described(days, trades), npv_change=_npv_the_day_before(days, trades) - received
    )
    table = table.sort_values("npv_change", key=lambda each: -each.abs(), na_position="first", ignore_index=True)
    notes = [uncoded("warning", _warning(row)) for _, row in table.head(_MOST_WARNINGS).iterrows()]
    if (more := len(table) - _MOST_WARNINGS) > 0:
        notes.append(uncoded("warning", f"{plural(more, 'more amended trade')}; the table amendments lists them all"))
    return table, notes


def _described(days: TwoDays, trades: Ints) -> list[str]:
    """`notional 10,000,000,000 → 1,000,000,000; rate 7 → 7.1`"""
    texts: list[list[str]] = [[] for _ in trades]
    for term, changed in days.changes.items():
        places = np.flatnonzero(changed[trades])
        old = days.before.trades.frame[term].iloc[days.row[trades[places]]]
        new = days.after.trades.frame[term].iloc[trades[places]]
        for place, was, now in zip(places.tolist(), old.tolist(), new.tolist(), strict=True):
            texts[place].append(f"{term} {_cell(was)} → {_cell(now)}")
    return ["; ".join(each) for each in texts]


def _cell(value: str | float | pd.Timestamp) -> str:
    if pd.isna(value) or value == "":
        return "blank"
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str) else f"{value:,.15g}"


def _npv_the_day_before(days: TwoDays, trades: Ints) -> Floats:
    """NaN if the previous day's market lacks something that the new terms need."""
    table, snapshot = days.after.trades.take(marked(trades, len(days.after.trades))), days.before.snapshot
    try:
        return valued(portfolio_of(table, snapshot), snapshot).npv
    except InputError:
        return np.full(len(trades), np.nan)


def _warning(row: pd.Series) -> str:
    effect = f"That alone changes its NPV by {row['npv_change']:+z,.2f} {row['pool']}, which is in today's VM"
    if np.isnan(row["npv_change"]):
        effect = "What that did to its NPV is in today's VM; the previous day's market cannot price it apart"
    return f"trade {row['id']} of {row['account']} was amended: {row['terms']}. {effect}"


def surprises(since: TwoDays | None, portfolio: Portfolio) -> list[Message]:
    """`portfolio` is the later day's."""
    if since is None:
        return []
    texts = (*_skipped_days(since), *_lost_collateral(since), *_revised_rates(since, portfolio))
    return [uncoded("warning", text) for text in texts]


def _skipped_days(since: TwoDays) -> Iterator[str]:
    snapshot = since.after.snapshot
    between = np.arange(since.before.snapshot.today + 1, snapshot.today)
    if skipped := [date_of(each) for each in between[snapshot.rouble_calendar.is_business_day(between)]]:
        text = f"{plural(len(skipped), 'business day')} skipped since {since.before.date}: {some(skipped)}"
        yield f"{text}. Today's variation margin covers the whole gap"


def _lost_collateral(since: TwoDays) -> Iterator[str]:
    if len(since.before.collateral) and since.after.collateral.empty:
        yield f"no collateral is given, though {since.before.date} had some; did you mean --collateral?"


def _revised_rates(since: TwoDays, portfolio: Portfolio) -> Iterator[str]:
    """An FX rate that may have decided an exercise or fixed an NDF, and that the market files now give otherwise."""
    day, trades = since.before.snapshot.today, portfolio.table
    expired = np.asarray(trades["pair"][(portfolio.expiry == day) & one_of(trades["product"], *OPTIONS)])
    fixing = np.asarray(trades["pair"][one_of(trades["product"], "NDF") & (portfolio.expiry > day)])
    for pair in sorted({*expired, *fixing}):
        booked, now = (each.snapshot.fx_fixing(pair, [day])[0] for each in (since.before, since.after))
        if abs(now / booked - 1) > 1e-9:
            text = f"{since.before.date} was booked with {pair} at {booked:.10g}, but the files now give {now:.10g}"
            yield f"{text}. Its exercises and NDF fixings follow the files; run that day with --restate to agree"
