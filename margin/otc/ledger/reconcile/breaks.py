"""Compare a statement with the ledger as it was booked, day by day, and list the breaks between them.

A break is a trade or an account that one side lacks, or a figure that differs. A difference is ours less theirs.
"""

from collections.abc import Collection, Iterator
from typing import Literal

import numpy as np
import pandas as pd

from curves.model.model import RUB
from margin.otc.ledger.days import StoredDay
from margin.otc.ledger.reconcile.causes import difference_causes, missing_causes
from margin.otc.ledger.reconcile.fit import ParameterFit, fit_parameters
from margin.otc.ledger.reconcile.statement import ACCOUNT_ITEMS, ITEMS, rouble_items
from margin.otc.ledger.storage import Ledger, LedgerPath, open_ledger
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, format_list, note, problem, warning
from marketdata.base.notes import Findings
from marketdata.base.progress import track
from marketdata.base.version import __version__
from marketdata.tables.table import Table

NOT_IN_LEDGER, NOT_IN_STATEMENT = "missing_in_ledger", "missing_in_statement"
_COLUMNS = ["date", "account", "id", "item", "ours", "theirs", "difference", "currency", "difference_rub", "cause"]
_KEYS = ["account", "id", "pool"]
_HALF_A_CENT = 0.005
"""A statement rounds to the cent, and a cent may be worth more than the tolerance."""


def reconcile_statement(
    statement: Table, file: LedgerPath, tolerance: float, fit: bool
) -> tuple[Findings, ParameterFit | None]:
    """The tables `summary` and `breaks` and, with `fit`, the fitted parameters and their tables.

    `tolerance` is in roubles. The ledger is only read.
    """
    if not 0 <= tolerance < float("inf"):
        raise InputError(
            problem(
                "bad-tolerance",
                "{arg.tolerance} must be an amount in roubles, zero or more, not {tolerance:g}",
                tolerance=tolerance,
            )
        )
    with open_ledger(file, writing=False) as ledger:
        rows, notes = _rows_on_booked_days(statement, ledger)
        breaks, summaries, dates = [], [], sorted(rows["date"].unique())
        for date, own in track(rows.groupby("date"), "Comparing", len(dates)):
            day = StoredDay(ledger, pd.Timestamp(str(date)).date())
            _require_spots(statement, own, day)
            compared = _compare_day(day, own, tolerance, rouble_items(statement))
            breaks.append(compared.loc[compared["broken"].astype(bool), _COLUMNS])
            summaries.append(_summary(compared))
            notes += _not_compared_warnings(day, own)
        notes += day.margin_notes()
        fitted = fit_parameters(ledger, rows, statement.name) if fit else None
    summary = pd.concat(summaries, ignore_index=True).astype({"date": "datetime64[s]"})
    tables = {"summary": summary, "breaks": _sort_breaks(pd.concat(breaks, ignore_index=True))}
    notes.append(_outcome(len(tables["breaks"]), int(summary["compared"].sum()), tolerance))
    if fitted is not None:
        tables, notes = tables | dict(fitted.findings.tables), [*notes, *fitted.findings.notes]
    facts = {"from": str(dates[0]), "date": str(dates[-1]), "statement": statement.name, "kopeck": __version__}
    return Findings(tables, [*statement.notes, *notes], facts), fitted


def _rows_on_booked_days(statement: Table, ledger: Ledger) -> tuple[pd.DataFrame, list[Message]]:
    """The statement's rows whose days are in the ledger. The index is each row's position in the statement."""
    rows = statement.frame.astype(dict.fromkeys(("account", "id", "currency"), "str"))
    rows["date"] = rows["date"].dt.date
    dates, booked = sorted(rows["date"].unique()), ledger.dates()
    unbooked = [date for date in dates if date not in booked]
    if len(unbooked) == len(dates):
        no_common_day = problem(
            "no-statement-day-booked",
            "none of its days ({dates}) is in the ledger, whose latest days are {latest}; "
            "book them with `kopeck daily`, or check the dates",
            dates=format_list(dates),
            latest=format_list(booked[::-1]),
        )
        raise InputError(no_common_day.at(statement.name))
    skipped = warning(
        "statement-days-not-booked",
        "the ledger lacks {days} of the statement, so nothing is compared for {dates}",
        days=counted("{n} day", "{n:,} days", len(unbooked)),
        dates=format_list(unbooked),
    )
    return rows[rows["date"].isin(booked)], [skipped] if unbooked else []


def _require_spots(statement: Table, rows: pd.DataFrame, day: StoredDay) -> None:
    """Refuse the rows in a currency for which the day has no rouble rate."""
    unknown = rows.index[~rows["currency"].isin(["", *day.spots])]
    no_rate = problem(
        "statement-currency-without-rate",
        "the ledger has no rouble rate for this currency on {date}; use one of {currencies}",
        date=day.date,
        currencies=format_list(day.spots, 8),
    )
    statement.flag(statement.frame.index.isin(unknown), "currency", no_rate)
    statement.raise_problems()


def _compare_day(day: StoredDay, rows: pd.DataFrame, tolerance: float, in_roubles: Collection[str]) -> pd.DataFrame:
    """A row for each thing that one side lacks and each figure that both have. `broken` marks the breaks.

    `tolerance` is in roubles. So are the statement's items `in_roubles`, whatever a row's currency is.
    """
    is_trade = rows["id"] != ""
    parts = [_match_trades(day, rows[is_trade]), _match_accounts(day, rows[~is_trade])]
    matched = pd.concat([each for each in parts if len(each)], ignore_index=True)
    matched["rate"] = matched["currency"].map(day.spots).astype(float)
    for column in matched.columns.intersection([f"theirs_{item}" for item in in_roubles if item not in ACCOUNT_ITEMS]):
        matched[column] /= matched["rate"]
    missing, figures = _missing_rows(matched), _common_figures(matched)
    allowed = np.maximum(tolerance / figures["rate"], _HALF_A_CENT)
    figures["broken"] = ~(figures["difference"].abs() <= allowed)
    missing["cause"] = missing_causes(missing.assign(ours_only=missing["item"] == NOT_IN_STATEMENT), rows, day)
    figures["cause"] = difference_causes(figures, missing, day, tolerance)
    compared = pd.concat([missing.assign(broken=True), figures], ignore_index=True)
    return compared.assign(date=pd.Timestamp(day.date), difference_rub=compared["difference"] * compared["rate"])


def _join(ours: pd.DataFrame, theirs: pd.DataFrame, keys: list[str], how: Literal["outer", "right"]) -> pd.DataFrame:
    """Put each item side by side as `ours_…` and `theirs_…`. The column `side` says which side has the row."""
    return pd.merge(
        ours.rename(columns={item: f"ours_{item}" for item in ITEMS}),
        theirs.rename(columns={item: f"theirs_{item}" for item in ITEMS}),
        how,
        on=keys,
        indicator="side",
    )


def _match_trades(day: StoredDay, rows: pd.DataFrame) -> pd.DataFrame:
    """Both sides' trades. A trade's figures are in its pool's currency, unless its row names another currency."""
    if rows.empty:
        return rows
    given = [item for item in ITEMS if item not in ACCOUNT_ITEMS and rows[item].notna().any()]
    ours = day.trade_figures[["account", "id", "pool", "status", *given]]
    both = _join(ours, rows[["account", "id", "currency", *given]], ["account", "id"], "outer")
    pool = both["pool"].fillna(RUB)
    both["currency"] = both["currency"].mask(both["currency"].fillna("") == "", pool)
    cross_rate = pool.map(day.spots).astype(float) / both["currency"].map(day.spots).astype(float)
    return both.assign(pool=pool, **{f"ours_{item}": both[f"ours_{item}"] * cross_rate for item in given})


def _match_accounts(day: StoredDay, rows: pd.DataFrame) -> pd.DataFrame:
    """The statement's accounts beside ours.

    A row without a currency has the account's totals in roubles. A row with one has that pool's NPV and VM.
    """
    if rows.empty:
        return rows
    theirs = rows[["account", "currency", *ITEMS]].rename(columns={"currency": "pool"})
    # An account's only row, if it is in roubles, is the whole account. A statement with a currency column writes it so.
    whole = (theirs["pool"] == RUB) & ~theirs["account"].duplicated(keep=False)
    theirs["pool"] = theirs["pool"].mask(whole, "")
    totals = day.accounts.rename(columns={"npv_rub": "npv", "mtm": "vm"})[["account", *ITEMS]]
    pools = theirs.loc[theirs["pool"] != "", ["account", "pool"]].merge(totals[["account", *ACCOUNT_ITEMS]])
    pools = pools.merge(day.table("pools", ["account", "pool", "npv", "vm"]), "left").fillna({"npv": 0.0, "vm": 0.0})
    ours = pd.concat([totals.assign(pool=""), *([pools] if len(pools) else [])])
    both = _join(ours, theirs, ["account", "pool"], "right")
    return both.assign(id="", status="", currency=both["pool"].mask(both["pool"] == "", RUB))


def _missing_rows(matched: pd.DataFrame) -> pd.DataFrame:
    """The trades and accounts that one side lacks. Each shows the first of its figures that is not zero."""
    rows = matched[matched["side"] != "both"]
    sides = {}
    for side in ("ours", "theirs"):
        figures = rows.reindex(columns=[f"{side}_{item}" for item in ITEMS])
        sides[side] = figures.mask(figures == 0).bfill(axis=1).iloc[:, 0].fillna(figures.max(axis=1)).astype(float)
    table = rows[[*_KEYS, "currency", "rate"]].assign(
        item=np.where(rows["side"] == "left_only", NOT_IN_STATEMENT, NOT_IN_LEDGER),
        **sides,
        difference=sides["ours"].fillna(0) - sides["theirs"].fillna(0),
    )
    # A statement need not list a trade that has ended.
    ended = rows["status"].isin(("matured", "vanished", "closed", "terminated", "transferred")) & (
        table["difference"] == 0
    )
    return table[~ended].reset_index(drop=True)


def _common_figures(matched: pd.DataFrame) -> pd.DataFrame:
    """A row for each figure that both sides have."""
    both, parts = matched[matched["side"] == "both"], []
    for item in ITEMS:
        pair = both.reindex(columns=[f"ours_{item}", f"theirs_{item}"]).set_axis(["ours", "theirs"], axis=1)
        parts.append(both[[*_KEYS, "currency", "rate"]].join(pair).assign(item=item)[pair["theirs"].notna()])
    table = pd.concat(parts, ignore_index=True)
    return table.assign(difference=table["ours"] - table["theirs"])


def _summary(compared: pd.DataFrame) -> pd.DataFrame:
    """The number of figures and of breaks for each item, and the largest difference in roubles."""
    compared = compared.assign(
        of=np.where(compared["id"] == "", "accounts", "trades"),
        broken=compared["broken"].astype(int),
        size=compared["difference_rub"].abs(),
    )
    groups = compared.groupby(["date", "of", "item"], sort=False)
    return groups.agg(compared=("broken", "size"), breaks=("broken", "sum"), largest=("size", "max")).reset_index()


def _sort_breaks(breaks: pd.DataFrame) -> pd.DataFrame:
    """Put the rows that one side lacks first, and then the largest differences."""
    order = np.lexsort((-breaks["difference_rub"].abs(), ~breaks["item"].isin((NOT_IN_LEDGER, NOT_IN_STATEMENT))))
    types = dict.fromkeys(("account", "id", "item", "currency"), "str") | {"date": "datetime64[s]"}
    return breaks.iloc[order].astype(types).reset_index(drop=True)


def _not_compared_warnings(day: StoredDay, rows: pd.DataFrame) -> Iterator[Message]:
    margined = day.accounts["account"][day.accounts["im"] != 0]
    if len(absent := margined[~margined.isin(rows["account"])]):
        yield warning(
            "accounts-not-in-statement",
            "the statement has nothing for {accounts}, which the ledger holds",
            accounts=format_list(absent),
        )
    if rows.loc[rows["id"] != "", list(ACCOUNT_ITEMS)].notna().to_numpy().any():
        yield warning(
            "account-figure-on-trade",
            "im and requirement are not compared on a trade's row; give an account's figures on a row without an id",
        )


def _outcome(breaks: int, compared: int, tolerance: float) -> Message:
    if not breaks:
        return note(
            "no-breaks",
            "there are no breaks: every figure is within {tolerance:,.2f} RUB of the ledger ({compared:,} compared)",
            compared=compared,
            tolerance=tolerance,
        )
    return warning(
        "statement-breaks",
        "the statement has {breaks} at a tolerance of {tolerance:,.2f} RUB ({compared:,} compared)",
        breaks=counted("{n} break", "{n:,} breaks", breaks),
        compared=compared,
        tolerance=tolerance,
    )
