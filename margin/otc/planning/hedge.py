"""Hedge: choose the candidate trades for one account, size them, and give its margin with them."""

from collections.abc import Sequence
from itertools import count, islice
from typing import Literal, get_args

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from curves.model.model import RUB, Model
from curves.term_structures.curve import KEY_TENORS
from instruments.pricing.par import HEDGE_COLUMNS, HedgeFamily, pair_families, par_trades
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, summation_matrix
from margin.otc.book import Book
from margin.otc.planning.delta_hedge import flattening_notionals
from margin.otc.planning.forecast import coming_days
from margin.otc.planning.hedge_search import HedgedMargin, best_hedges
from margin.otc.planning.limits import unknown_currency
from margin.otc.planning.marginal import choose_account
from margin.otc.planning.what_if import deltas_table
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import date_of
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem, suggest, warning
from marketdata.base.notes import Findings

ROUBLE_LOT, FOREIGN_LOT = 1_000_000, 10_000
HedgeTarget = Literal["margin", "delta"]
MOST_HEDGES, _USUAL_HEDGES = 20, 5
_DAYS_CHECKED, _NOTABLE_RISE = 7, 0.01
"""Within so many calendar days, a rise by this part of today's margin gets a warning."""
_OWN_EXPIRIES = 6
"""So many of the account's own expiries are candidates too: only trades with one expiry net in clause 2.3.1.3.3."""
_AT_MID = note("hedges-at-mid", "hedges are struck at mid, with no bid-offer cost")


def find_hedges(
    book: Book,
    *,
    account: str | None,
    most: int | None,
    pool: str,
    curves: Sequence[str],
    target: HedgeTarget = "margin",
) -> Findings:
    """See `kopeck.hedge`."""
    if target not in get_args(HedgeTarget):
        fix = suggest(str(target), get_args(HedgeTarget))
        raise InputError(problem("bad-hedge-target", "{arg.target} cannot be {value!r}; {fix}", value=target, fix=fix))
    if most is not None and not 1 <= most <= MOST_HEDGES:
        raise InputError(problem("bad-hedge-count", "{arg.most} must be from 1 to {most}", most=MOST_HEDGES))
    if not len(book.accounts):
        raise InputError(problem("nothing-to-hedge", "the book has no trades, so there is nothing to hedge"))
    if (pool := words.normalize_code(pool)) not in book.market.model.currency:
        raise InputError(unknown_currency(pool, book.market.model))
    chosen, notes = choose_account(book, account), []
    if account is None and len(book.accounts) > 1:
        notes.append(
            note(
                "largest-account-hedged",
                "{account} has the largest margin and is hedged; choose another with {arg.account}",
                account=chosen,
            )
        )
    notes += _pool_notes(book, chosen, pool)
    if target == "delta":
        return _delta_hedges(book, chosen, curves, pool, most, notes)
    candidates = _candidates(book, chosen, _margin_families(book, chosen, curves), bool(curves), pool, notes)
    notionals = np.zeros(0)
    if len(candidates):
        margin = HedgedMargin(book, book.row_of[chosen], _price(candidates, book))
        with threadpool_limits(1, user_api="blas"):  # The matrices are too small for threads to help.
            notionals = best_hedges(margin, _lot_sizes(candidates, book.market.model), most or _USUAL_HEDGES)
    orders = _orders(book, chosen, candidates, notionals)
    # The orders are priced again as they are written, so these figures are those of a what-if.
    hedged = book.with_orders(_price(orders, book)) if len(orders) else book
    row = book.row_of[chosen]
    # The search does not see the orders' own NPV, which a rounded rate leaves and which enters the requirement.
    if hedged.balances.security_level[row] < book.balances.security_level[row]:
        hedged, orders = book, orders[:0]
    if len(orders):
        notes += [*hedged.check_inputs(), _AT_MID]
        notes += _later_margin_warnings(book, hedged, chosen)
    else:
        notes.append(note("no-hedge-found", "no candidate cuts this margin by enough to be worth a trade"))
    if (covered := book.balances.risk_netting[row]) >= 1:
        notes.append(
            note(
                "collateral-covers-fx-risk",
                "foreign collateral already covers {amount:,.0f} RUB of this margin; hedging that part would lower "
                "the security level",
                amount=covered,
            )
        )
    return Findings({"accounts": _account_table(book, hedged, chosen), "orders": orders}, notes)


def _delta_hedges(
    book: Book, account: str, named: Sequence[str], pool: str, most: int | None, notes: list[Message]
) -> Findings:
    """The par swaps that flatten an account's deltas to the curves of indices, with the ladder before and after."""
    model, exposure = book.market.model, book.exposure.take(np.array([book.row_of[account]]), book.exposure.factors)
    ladders = {name: each for name, each in zip(exposure.factors, exposure.deltas[0], strict=True) if each.any()}
    on_indices = {name: each for name, each in ladders.items() if name in model.curve and model.curve[name].index}
    families = [each for name in named or on_indices for each in _families_named(name, model)]
    if pairs := [each.pair for each in families if each.pair]:
        raise InputError(
            problem(
                "delta-hedge-with-pair",
                "trades in {pair} would change the FX position; {arg.target:delta} hedges with swaps on an index, so "
                "name one in {arg.curves}",
                pair=pairs[0],
            )
        )
    candidates = _candidates(book, account, families, bool(named), pool, notes, KEY_TENORS[1:])
    traded = list(dict.fromkeys(str(model.indices[name].curve) for name in candidates["index"]))
    # A curve that has no swaps among the candidates is taken to move with the first one of its currency that has.
    first = {model.currency_of(name): name for name in reversed(traded)}
    hedged_on = {name: each for name in on_indices if (each := first.get(model.currency_of(name)))}
    hedged_on |= {name: name for name in traded}
    notionals = np.zeros(0)
    if traded:
        notionals = flattening_notionals(ladders, _price(candidates, book), hedged_on, most)
        lots = _lot_sizes(candidates, model)
        notionals = lots * np.round(notionals / lots)
    orders = _orders(book, account, candidates, notionals)
    hedged = book.with_orders(_price(orders, book)) if len(orders) else book
    if len(orders):
        notes += [*hedged.check_inputs(), _AT_MID]
    else:
        notes.append(note("no-delta-hedge-found", "no candidate flattens these deltas by enough to be worth a trade"))
    notes += [
        note(
            "delta-hedged-on-other-curve",
            "the deltas of {curve} are hedged with swaps on {other}, so the basis between the two stays open",
            curve=name,
            other=other,
        )
        for name, other in hedged_on.items()
        if name != other
    ]
    if left := [name for name in ladders if name not in hedged_on]:
        notes.append(
            note("deltas-not-hedged", "no swap hedges the deltas of {factors}", factors=format_list(left, len(left)))
        )
    deltas = deltas_table(book, hedged)
    deltas = deltas[deltas["account"] == account].reset_index(drop=True)
    return Findings({"accounts": _account_table(book, hedged, account), "orders": orders, "deltas": deltas}, notes)


def _later_margin_warnings(book: Book, hedged: Book, account: str) -> list[Message]:
    """Warn if the hedges add margin within a week, as they do when the trade that they hedge is delivered first."""
    row, ahead = book.row_of[account], coming_days(book, _DAYS_CHECKED)
    ahead = ahead[ahead <= max(book.market.today + _DAYS_CHECKED, ahead[0])]
    without, with_hedges = ([day.balances.im[row] for day in each.roll_forward(ahead)] for each in (book, hedged))
    rise = np.subtract(with_hedges, without)
    raised = np.flatnonzero(rise > max(_NOTABLE_RISE * book.balances.im[row], 1))
    if not len(raised):
        return []
    return [
        warning(
            "hedges-raise-margin-later",
            "from {date} the hedges raise the margin of {account} by up to {amount:,.0f} RUB, because what they hedge "
            "runs off first; close them by then, or do without them",
            date=date_of(ahead[raised[0]]),
            account=account,
            amount=rise.max(),
        )
    ]


def _price(trades: pd.DataFrame, book: Book) -> Valuation:
    return Valuation(read_portfolio(trades, book.market.snapshot), book.market)


def _live_trades(book: Book, account: str) -> Mask:
    return np.asarray((book.positions.netting.row == book.row_of[account]) & book.trades.live)


def _pool_notes(book: Book, account: str, pool: str) -> list[Message]:
    """Another pool discounts on other curves, so hedges there add the risk between the two pools."""
    held = sorted(set(book.trades.pools[_live_trades(book, account)]))
    if not held or pool in held:
        return []
    return [
        note(
            "hedges-in-another-pool",
            "the hedges are in the {pool} pool, where {account} has no trade; choose {held} with {arg.pool}",
            pool=pool,
            account=account,
            held=held[0],
        )
    ]


def _orders(book: Book, account: str, candidates: pd.DataFrame, notionals: Floats) -> pd.DataFrame:
    """The candidates that have a notional, as rows of a trades file. A negative notional takes the other side."""
    if candidates.empty:
        return candidates
    orders, notionals = candidates[notionals != 0].reset_index(drop=True), notionals[notionals != 0]
    taken = set(book.trades.table["id"].tolist())
    free_ids = (name for number in count(1) if (name := f"HEDGE{number}") not in taken)
    return pd.DataFrame(orders).assign(
        id=list(islice(free_ids, len(orders))),
        account=account,
        side=orders["side"].where(notionals > 0, orders["side"].map({"receive": "pay", "buy": "sell"})),
        notional=np.abs(notionals),
    )


def _lot_sizes(candidates: pd.DataFrame, model: Model) -> Floats:
    rouble_indices = [name for name, index in model.indices.items() if index.currency == RUB]
    return np.where(candidates["pair"].isna() & candidates["index"].isin(rouble_indices), ROUBLE_LOT, FOREIGN_LOT)


def _account_table(book: Book, hedged: Book, account: str) -> pd.DataFrame:
    before, after, row = book.balances, hedged.balances, book.row_of[account]
    figures = {
        "im_before": before.im,
        "im_after": after.im,
        "im_change": after.im - before.im,
        "security_level_before": before.security_level,
        "security_level_after": after.security_level,
        "requirement_before": before.requirement,
        "requirement_after": after.requirement,
        **book.addon_column(before.placeholder_addon, "placeholder_addon_before"),
        **book.addon_column(after.placeholder_addon, "placeholder_addon_after"),
    }
    return pd.DataFrame([{"account": account} | {name: values[row] for name, values in figures.items()}])


def _margin_families(book: Book, account: str, named: Sequence[str]) -> list[HedgeFamily]:
    """The families that the user has `named`, or else those that the account holds."""
    model, row = book.market.model, book.row_of[account]
    exposed = [HedgeFamily(pair=f"{name}{RUB}") for name, each in book.exposure.fx.items() if each.profile[row].any()]
    chosen = [each for name in named for each in _families_named(name, model)]
    return chosen or [*_trades_by_family(book, account), *exposed]


def _candidates(
    book: Book,
    account: str,
    families: Sequence[HedgeFamily],
    named: bool,
    pool: str,
    notes: list[Message],
    tenors: Sequence[str] = (),
) -> pd.DataFrame:
    """The par trades of these families, at the `tenors` and at the account's own largest expiries.

    A family that the user has `named` must be usable. Any other is left out, and `notes` gains the reason.
    """
    held = _trades_by_family(book, account)
    tables, used = [], []
    for family in dict.fromkeys(families):
        try:
            table = par_trades(book.market, family, pool, _largest_expiries(book, held.get(family)), tenors)
            if len(table):
                book.with_orders(_price(table, book)).check_inputs()
                tables.append(table)
                used.append(family.describe())
        except InputError as error:
            reason = phrase("{family} cannot be used: {cause}", family=family.describe(), cause=error.problems[0])
            if named and not (family.pair and family.rate_index):
                raise InputError(problem("hedge-unusable", "{reason}", reason=reason)) from None
            notes.append(note("hedge-left-out", "{reason}", reason=reason))
    if used:
        listed = format_list(used, 12)
        notes.append(
            note("hedge-candidates", "the candidates are {used}; choose others with {arg.curves}", used=listed)
        )
    if not tables:
        return pd.DataFrame(columns=HEDGE_COLUMNS)
    candidates = pd.concat(tables, ignore_index=True)
    return candidates.assign(id=candidates.index.astype("str"))


def _families_named(name: str, model: Model) -> list[HedgeFamily]:
    """The families that an index, a curve, a pair or a currency stands for."""
    code = words.normalize_code(name)
    if code in model.indices and model.indices[code].curve:
        return [HedgeFamily(code)]
    if code in model.curve:
        recipe = model.curve[code]
        return [HedgeFamily(recipe.index)] if recipe.index else pair_families(str(recipe.pair), model)
    pair = f"{code}{RUB}" if code in model.currency else code
    if pair not in model.pairs:
        raise InputError(
            problem(
                "unknown-hedge-curve",
                "the model {model} has no curve or pair {name!r} to hedge with; {fix}",
                model=model.name,
                name=name,
                fix=suggest(code, [*model.curve, *model.pairs]),
            )
        )
    return [HedgeFamily(pair=pair)]


def _trades_by_family(book: Book, account: str) -> dict[HedgeFamily, Ints]:
    """The account's live trades, under each family of hedges that is like them."""
    model, own = book.market.model, _live_trades(book, account)
    held: dict[HedgeFamily, list[Ints]] = {}
    for group in (group for group in book.trades.groups if own[group.trades].any()):
        terms = group.conventions
        families = [HedgeFamily(name) for name in (terms.rate_index, terms.second_index) if name in model.indices]
        if terms.pair in model.pairs:
            is_cross_currency = group.product.is_cross_currency
            families += [each for each in pair_families(terms.pair, model) if is_cross_currency or not each.rate_index]
        for family in families:
            held.setdefault(family, []).append(group.trades[own[group.trades]])
    return {family: np.concatenate(trades) for family, trades in held.items()}


def _largest_expiries(book: Book, trades: Ints | None) -> list[int]:
    """The expiry dates at which these trades have the most net delta."""
    if trades is None:
        return []
    risk = book.positions.risk.curves
    expiries, codes = np.unique(book.trades.expiry[trades], return_inverse=True)
    deltas = risk.deltas(summation_matrix(codes, len(expiries)) @ book.trades.weights[trades], risk.factors)
    largest = np.argsort(-np.abs(deltas).sum(axis=(1, 2)), kind="stable")[:_OWN_EXPIRIES]
    return [int(each) for each in np.sort(expiries[largest])]
