"""The hedges of one account as orders, and its margin with them."""

from collections.abc import Sequence
from itertools import count, islice

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from curves.model.model import RUB, Model
from instruments.pricing.par_trades import COLUMNS
from margin.otc.accounts import Accounts
from margin.otc.orders import Orders, with_orders
from margin.otc.planning.hedge_candidates import candidates_for, priced
from margin.otc.planning.hedge_margin import HedgedMargin
from margin.otc.planning.hedge_search import best_hedges
from margin.otc.run import MarginRun
from marketdata.base import words
from marketdata.base.arrays import Floats
from marketdata.base.errors import InputError, suggest
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded

ROUBLE_LOT, FOREIGN_LOT = 1_000_000, 10_000
MOST_HEDGES = 20


def hedges(run: MarginRun, *, account: str | None, most: int, pool: str, curves: Sequence[str]) -> Findings:
    """See `kopeck.hedge`."""
    accounts, pool = run.accounts, words.code(pool)
    if not 1 <= most <= MOST_HEDGES or not len(accounts.names):
        raise InputError(f"hedging needs a book with trades, and room for 1 to {MOST_HEDGES} hedges")
    if pool not in accounts.market.model.currency:
        raise InputError(f"unknown pool {pool!r}; {suggest(pool, accounts.market.model.currency)}")
    notes = [*run.margin_notes]
    if account is None:
        account = str(accounts.names[int(accounts.margin.im.argmax())])
        if len(accounts.names) > 1:
            notes.append(
                uncoded("note", f"{account} has the largest margin and is hedged; choose another with --account")
            )
    if account not in accounts.places:
        raise InputError(f"there is no account {account!r}; {suggest(account, accounts.names)}")

    notes += _pool_notes(accounts, account, pool)
    families, more = candidates_for(accounts, accounts.places[account], curves, pool)
    orders = _orders(accounts, account, families, most) if families else pd.DataFrame(columns=COLUMNS)
    table, last = _before_and_after(run, account, orders)
    return Findings({"accounts": table, "orders": orders}, list(dict.fromkeys([*notes, *more, *last])), run.facts)


def _pool_notes(accounts: Accounts, account: str, pool: str) -> list[Message]:
    """Another pool discounts on other curves, whose risk the hedges then add."""
    portfolio = accounts.valuation.portfolio
    held = sorted(set(portfolio.pools[(accounts.positions.holder == accounts.places[account]) & portfolio.live]))
    if not held or pool in held:
        return []
    return [uncoded("note", f"the hedges are in the {pool} pool, where {account} has no trade; try --pool {held[0]}")]


def _orders(accounts: Accounts, account: str, families: list[pd.DataFrame], most: int) -> pd.DataFrame:
    candidates = pd.concat(families, ignore_index=True)
    candidates["id"] = candidates.index.astype("str")
    margin = HedgedMargin(accounts, accounts.places[account], priced(candidates, accounts))
    with threadpool_limits(1, user_api="blas"):  # Its matrices are too small to share out.
        notionals = best_hedges(margin, _lots(candidates, accounts.market.model), most)
    orders, notionals = candidates[notionals != 0].reset_index(drop=True), notionals[notionals != 0]
    taken = set(accounts.valuation.portfolio.trades["id"].tolist())
    free = (name for number in count(1) if (name := f"HEDGE{number}") not in taken)
    return pd.DataFrame(orders).assign(
        id=list(islice(free, len(orders))),
        account=account,
        side=orders["side"].where(notionals > 0, orders["side"].map({"receive": "pay", "buy": "sell"})),
        notional=np.abs(notionals),
    )


def _lots(candidates: pd.DataFrame, model: Model) -> Floats:
    rouble_indices = [name for name, index in model.indices.items() if index.currency == RUB]
    return np.where(candidates["pair"].isna() & candidates["index"].isin(rouble_indices), ROUBLE_LOT, FOREIGN_LOT)


def _before_and_after(run: MarginRun, account: str, orders: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """The orders are priced afresh as they are written. They have been paid no margin, so their NPV counts (2.2)."""
    place = run.accounts.places[account]
    before = run.table.iloc[place]
    im, netting, npv = before["im"], before["risk_netting"], 0.0
    notes = [uncoded("note", "no candidate cuts this margin by enough to be worth a trade")]
    if len(orders):
        risk = priced(orders, run.accounts)
        added = with_orders(
            run.accounts, np.array([place]), Orders(risk, np.zeros(len(orders), dtype=int), 1, run.parameters)
        )
        im, netting, npv = added.im[0], added.netting[0], risk.valuation.npv_rub.sum()
        notes = [*added.notes, uncoded("note", "hedges are struck at mid, with no bid-offer cost")]
    more_required = im - before["im"] - npv
    row = {
        "account": account,
        "im_before": before["im"],
        "im_after": im,
        "im_change": im - before["im"],
        "security_level_before": before["security_level"],
        "security_level_after": before["security_level"] + netting - before["risk_netting"] - more_required,
        "requirement_before": before["requirement"],
        "requirement_after": before["requirement"] + more_required,
    }
    return pd.DataFrame([row]), notes
