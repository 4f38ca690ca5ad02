"""The input tables of stress collateral, and their checks.

Each end of a Unified Pool transfer becomes a row of positions in the account that it belongs to.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from margin.exchange_rules import flag_unordered_tiers
from marketdata.base.messages import format_list, phrase, problem, warning
from marketdata.inputs import Inputs, TableSet
from marketdata.tables.exchange_columns import (
    POSITION_EXTRAS,
    categorical,
    category_codes,
    day_numbers,
    distinct_names,
    flag_below,
    flag_inconsistent,
    flag_not_count,
    flag_not_positive,
    flag_outside,
    flag_unknown,
    flag_unread_side,
    is_currency,
    is_one_of,
    name_column,
    numbers,
    optional,
    required,
    warn_of_fractions,
)
from marketdata.tables.schema import Column, Schema
from marketdata.tables.table import Table

RATES = ("s1", "s2", "s3")
_CODE = ["date", "member", "settlement_code"]
_MARKETS = {"fx": ("currency", "валютный"), "securities": ("stock", "фондовый"), "derivatives": ("срочный",)}
MARKETS = pd.Index(list(_MARKETS), dtype="str")
_KIND = Column("kind", "choice", required=True, choices={"house": ("own", "proprietary"), "client": ("trust",)})


def _market(name: str, needed: bool = True) -> Column:
    return Column(name, "choice", required=needed, choices=_MARKETS)


_SCHEMAS = {
    "positions": Schema(
        "stress-collateral positions",
        [
            *required("date", "date"),
            name_column("member", needed=True),
            name_column("account", needed=True),
            *required("text", "asset"),
            _market("market"),
            _KIND,
            *required("number", "position"),
            Column("collateral", "number", required=True, gaps=True),
            name_column("settlement_code"),
        ],
        unread=POSITION_EXTRAS,
    ),
    "assets": Schema(
        "stress-collateral assets",
        [
            *required("text", "asset"),
            *required("number", "price lk1 lk2"),
            *required("percent", "s1 s2 s3 scen_up scen_down"),
            Column("date", "date"),
            _market("market", needed=False),
            name_column("group"),
            *optional("text", "underlying"),
            Column("stress_asset", "percent"),
        ],
    ),
    "groups": Schema(
        "stress-collateral groups",
        [name_column("group", needed=True), Column("parent", "text"), *required("percent", "discount")],
    ),
    "markets": Schema(
        "stress-collateral markets",
        [
            _market("market"),
            *required("percent", "alfa"),
            *required("number", "def ccp_cap fund_size fix_req min_step"),
        ],
    ),
    "transfers": Schema(
        "stress-collateral pool transfers",
        [
            *required("date", "date"),
            *required("text", "member settlement_code asset"),
            _KIND,
            *required("number", "amount"),
            _market("from_market"),
            _market("to_market"),
            *optional("text", "from_account to_account"),
        ],
    ),
}


def _check_assets(assets: Table) -> None:
    assets.flag_repeats([*(name for name in ("date", "market") if name in assets.headers), "asset"])
    flag_not_positive(assets, "price")
    flag_unordered_tiers(assets, RATES)
    flag_unordered_tiers(assets, ("lk1", "lk2"))
    flag_below(assets, 0, "scen_up", "scen_down", "stress_asset")
    warn_of_fractions(assets, "s1")


def _check_groups(groups: Table) -> None:
    groups.flag_repeats(["group"])
    flag_outside(groups, 0, 100, "discount")
    flag_unknown(groups, "parent", distinct_names(groups, "group"), "groups")


def _check_markets(markets: Table) -> None:
    markets.flag_repeats(["market"])
    flag_not_count(markets, 1, "def")
    flag_outside(markets, 0, 100, "alfa")
    warn_of_fractions(markets, "alfa")
    flag_below(markets, 0, "ccp_cap", "fund_size", "fix_req", "min_step")


def _check_transfers(transfers: Table) -> None:
    flag_not_positive(transfers, "amount")
    one_end = is_one_of(transfers, "from_market", "securities") != is_one_of(transfers, "to_market", "securities")
    transfers.flag(
        ~one_end,
        "to_market",
        problem("bad-transfer-markets", "a transfer runs between securities and one other market; correct one end"),
    )


TABLES = TableSet(
    _SCHEMAS,
    checks={
        "positions": lambda positions: flag_unread_side(positions, "position"),
        "assets": _check_assets,
        "groups": _check_groups,
        "markets": _check_markets,
        "transfers": _check_transfers,
    },
)


def check(inputs: Inputs, contracts: pd.Index) -> Table:
    """Record the problems between the tables. Returns the positions, and below them a row for each end of a transfer.

    `contracts` are what the derivatives market knows beside the assets.
    """
    positions, assets, groups, transfers = (inputs[name] for name in ("positions", "assets", "groups", "transfers"))
    if len(groups):
        flag_unknown(assets, "group", distinct_names(groups, "group"), "groups")
    elif len(distinct_names(assets, "group")):
        inputs.notes.append(
            warning(
                "no-spread-groups",
                "assets name spread groups, but there is no table of groups, so each asset is margined alone",
            )
        )
    positions.frame["settlement_code"] = _fill_blanks_from(positions, "settlement_code", "account")
    positions.frame["profile"] = 0.0
    for column in ("member", "settlement_code"):
        inputs.warn_of_similar_names(column, positions, transfers)
    table = inputs.joined(positions, *(transfer_end(inputs, end) for end in ("from", "to") if len(transfers)))
    _check_rows(table, distinct_names(assets, "asset"), contracts, distinct_names(transfers, "settlement_code"))
    flag_unknown(table, "market", distinct_names(inputs["markets"], "market"), "markets")
    return table


def _check_rows(table: Table, assets: pd.Index, contracts: pd.Index, pooled: pd.Index) -> None:
    derivatives, risky = is_one_of(table, "market", "derivatives"), ~is_currency(table, "asset", "RUB")
    flag_unknown(table, "asset", assets, "assets", risky & ~derivatives)
    flag_unknown(table, "asset", assets.union(contracts), phrase("contracts or assets"), risky & derivatives)
    collateral = numbers(table, "collateral", 0)
    on_contract = derivatives & is_one_of(table, "asset", *contracts) & (collateral != 0)
    table.flag(
        on_contract,
        "collateral",
        problem(
            "contract-as-collateral", "a contract cannot be collateral; put the collateral on a row of its own asset"
        ),
    )
    debt = risky & (collateral < 0) & ~is_one_of(table, "settlement_code", *pooled)
    table.flag(
        debt,
        "collateral",
        problem("negative-collateral", "cannot be negative outside the Unified Pool; enter a debt as a position"),
    )
    member_day = [np.maximum(day_numbers(table), 0), category_codes(table, "member"), category_codes(table, "market")]
    flag_inconsistent(table, [*member_day, category_codes(table, "account")], "account", "kind", "settlement_code")


def _fill_blanks_from(table: Table, column: str, other: str) -> "pd.Series | pd.Categorical":
    """A text column whose blank cells are filled from another column."""
    if (blank := is_one_of(table, column, "")).all():
        return table.frame[other]
    return categorical(np.where(blank, table.frame[other], table.frame[column])) if blank.any() else table.frame[column]


def transfer_end(inputs: Inputs, end: str) -> Table:
    """The `from` or the `to` end of each transfer. Its problems are shown on the transfers' rows."""
    transfers = inputs["transfers"]
    frame = transfers.frame.assign(
        market=transfers.frame[f"{end}_market"],
        account=categorical(_accounts(inputs, end)),
        position=0.0,
        collateral=0.0,
        profile=numbers(transfers, "amount") * (1 if end == "to" else -1),
    )
    headers = transfers.headers | {"market": f"{end}_market", "account": f"{end}_account"}
    return replace(transfers, frame=frame, headers=headers, problems=[], arrays={})


def _accounts(inputs: Inputs, end: str) -> list[str]:
    """The account of each transfer's `from` or `to` end.

    A blank stands for the settlement code's only account in that market, or else for its only one that holds the asset.
    If the code has no account in that market yet, the account is new and takes the code's name.
    """
    transfers, positions, column = inputs["transfers"], inputs["positions"], f"{end}_account"
    pooled = positions.frame[is_one_of(positions, "settlement_code", *distinct_names(transfers, "settlement_code"))]
    held = pooled[[*_CODE, "market", "account", "asset"]].drop_duplicates().astype(object)
    in_market, with_asset = (_accounts_by(held, [*_CODE, "market", *more]) for more in ([], ["asset"]))
    known_codes = set(held[["member", "settlement_code"]].itertuples(index=False, name=None))
    accounts, problems, new = [], {}, []
    rows = transfers.frame[[*_CODE, f"{end}_market", "asset", column]].itertuples(index=False, name=None)
    for at, (date, member, code, market, asset, named) in enumerate(rows):
        own = in_market.get((date, member, code, market), [])
        choices = [code] if code in own else with_asset.get((date, member, code, market, asset), own)
        accounts.append(named or (choices[0] if choices else code))
        if not named and len(choices) > 1:
            problems[at] = problem(
                "blank-cell", "is blank, and could be {choices}; name one", choices=format_list(choices)
            )
        elif not named and (member, code) not in known_codes:
            problems[at] = problem(
                "blank-cell",
                "is blank, and positions has no account of {member} with the settlement code {settlement_code!r}; "
                "name one",
                member=member,
                settlement_code=code,
            )
        elif accounts[-1] not in own:
            new.append(f"{accounts[-1]} ({member}, {market})")
    transfers.flag(np.isin(np.arange(len(accounts)), list(problems)), column, problems.__getitem__)
    if new:
        inputs.notes.append(
            warning(
                "transfer-to-new-account",
                "a transfer's account has no row in positions on its day, so it holds only the transfer: {accounts}",
                accounts=format_list(dict.fromkeys(new)),
            )
        )
    return accounts


def _accounts_by(held: pd.DataFrame, keys: list[str]) -> dict[tuple[object, ...], list[str]]:
    found: dict[tuple[object, ...], list[str]] = {}
    for *key, account in held[[*keys, "account"]].drop_duplicates().itertuples(index=False, name=None):
        found.setdefault(tuple(key), []).append(account)
    return found
