"""The whole calculation: Single Limits by trade account and by settlement account, and the what-if."""

import numpy as np
import pandas as pd

from margin.exchange_rules import order_accepted
from margin.single_limit import formulas
from margin.single_limit.assets import Assets, build_assets, check_names, latest_price_date, published_prices
from margin.single_limit.legs import build_legs, fill_trade_accounts
from margin.single_limit.orders import worst_fills
from marketdata.base.arrays import Floats
from marketdata.base.days import date_of
from marketdata.base.grouping import group_by
from marketdata.base.notes import Findings
from marketdata.inputs import Inputs

_OWNER = ["account", "trade_account"]
_PARTS = ["mtm", "market_risk", "interest_risk", "spread_credit"]


def calculate(inputs: Inputs, today: int | None) -> Findings:
    """Compute every result table. If `today` is None, the day is that of the latest prices in the files."""
    inputs.require("positions", "assets")
    fill_trade_accounts(inputs)
    table = inputs.joined(inputs["positions"], inputs["what_if"])
    prices = published_prices(inputs, table)
    check_names(inputs, table, prices)
    inputs.raise_problems()
    today = latest_price_date(inputs, prices) if today is None else today
    inputs.warn_of_stale_files(today)
    assets = build_assets(inputs, table, prices, today)
    legs = build_legs(inputs, table, assets, today)
    held = len(inputs["positions"])
    tables = limits(legs.iloc[:held], assets)
    if held < len(legs):
        tables["what_if"] = _what_if(tables["accounts"], legs.assign(proposed=np.arange(len(legs)) >= held), assets)
    return inputs.findings(tables, {"date": str(date_of(today))})


def limits(legs: pd.DataFrame, assets: Assets) -> dict[str, pd.DataFrame]:
    """4.6: each trade account is worked out by itself, and a settlement account is their sum."""
    owners = group_by(*(legs[name].cat.codes for name in _OWNER))
    names = legs[_OWNER].iloc[owners.first].reset_index(drop=True).astype("str")
    legs = legs.drop(columns=_OWNER).assign(owner=owners.of)
    if ((counts := worst_fills(legs, assets)) < 1).any():
        legs = legs.assign(quantity=legs["quantity"] * counts, roubles=legs["roubles"] * counts)
    held = formulas.components_by_asset(formulas.with_rouble_legs(legs, assets), assets)
    spread_credits = formulas.spread_credits(held, assets)
    held["market_risk"] = held["market_risk"].abs()
    trade_accounts = names.copy()
    for part in _PARTS:
        source = spread_credits if part == "spread_credit" else held
        trade_accounts[part] = np.bincount(source["owner"], source[part], len(owners)).astype(float)
    trade_accounts["single_limit"] = formulas.single_limit(*trade_accounts[_PARTS].to_numpy().T)

    def named(frame: pd.DataFrame) -> pd.DataFrame:
        return names.iloc[frame["owner"].to_numpy()].reset_index(drop=True).join(frame.drop(columns="owner"))

    return {
        "accounts": trade_accounts.groupby("account", as_index=False)[[*_PARTS, "single_limit"]].sum(),
        "trade_accounts": trade_accounts,
        "components": named(held.assign(asset=assets.name[held["asset"].to_numpy()])),
        "spreads": named(spread_credits),
    }


def _what_if(current: pd.DataFrame, legs: pd.DataFrame, assets: Assets) -> pd.DataFrame:
    """The limits of the orders' accounts: now, while the orders rest, and once they are filled.

    Assumption: orders are accepted if, while they rest, they leave the limit at zero or above, or do not lower it.
    """
    accounts = pd.Index(legs["account"][legs["proposed"]].astype("str").unique())
    legs = legs[legs["account"].isin(accounts)]

    def limit_in(table: pd.DataFrame) -> Floats:
        return table.set_index("account")["single_limit"].reindex(accounts, fill_value=0.0).to_numpy()

    before, after = limit_in(current), limit_in(limits(legs, assets)["accounts"])
    filled = limit_in(limits(legs.assign(ordered=legs["ordered"] & ~legs["proposed"]), assets)["accounts"])
    return pd.DataFrame(
        {
            "account": accounts,
            "single_limit_before": before,
            "single_limit_after": after,
            "change": after - before,
            "accepted": order_accepted(before, after),
            "single_limit_if_filled": filled,
        }
    )
