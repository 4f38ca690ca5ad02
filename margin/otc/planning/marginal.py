"""Marginal margin: what one more standard par swap adds to an account's margin, by index, tenor and side."""

from numbers import Real

import numpy as np
import pandas as pd

from curves.model.model import RUB
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation
from instruments.pricing.prices import valuation_flags
from instruments.products import has_trait
from instruments.trades.tickets import Ticket
from margin.otc.book import Book
from margin.otc.positions import Positions
from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, note, problem, suggest
from marketdata.base.notes import Findings
from marketdata.base.words import tenor_years

TENORS, SIDES = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y"), ("pay", "receive")
_USUAL_INDICES = ("KEYRATE", "RUONIA")
_COLUMNS = ["account", "index", "tenor", "side", "notional", "par_rate", "im_change"]


def choose_account(book: Book, account: str | None) -> str:
    """Check a user's account, or else take the one with the largest margin. An empty book gives an empty name."""
    if account is None:
        return str(book.accounts[int(book.balances.im.argmax())]) if len(book.accounts) else ""
    if account not in book.row_of:
        fix = suggest(account, book.accounts)
        raise InputError(problem("unknown-account", "there is no account {account!r}; {fix}", account=account, fix=fix))
    return account


def marginal_margin(book: Book, account: str | None, notional: float) -> Findings:
    """See `kopeck.Book.marginal`. Each swap joins its own variant of the account, and all are margined in one pass."""
    if not isinstance(notional, Real) or not 1e3 <= notional <= 1e13:
        raise InputError(
            problem(
                "bad-notional",
                "the notional is {notional!r}; give roubles, from a thousand to ten trillion",
                notional=notional,
            )
        )
    account = choose_account(book, account)
    row, wanted = book.row_of.get(account, -1), _swap_indices(book, account)
    indices, notes = [index for index in wanted if _can_margin(book, index)], []
    if left_out := [index for index in wanted if index not in indices]:
        notes.append(
            note(
                "marginal-index-left-out",
                "the quotes or the parameters do not cover a new swap on {indices}",
                indices=format_list(left_out),
            )
        )
    if not indices:
        return Findings({"marginal": pd.DataFrame(columns=_COLUMNS)}, notes)

    swaps = pd.concat([_standard_swaps(book, index, notional) for index in indices], ignore_index=True)
    priced, count = _price_at_par(book, swaps), len(swaps)
    orders = Positions.of(priced, np.arange(count), count, book.parameters)
    im = book.margin_of(book.exposure_with(orders, np.full(count, row))).im
    im_change = im - np.append(book.balances.im, 0)[row]
    swaps = swaps.assign(account=account, par_rate=priced.portfolio.table["rate"], im_change=im_change)
    table = swaps.loc[~valuation_flags(priced)["extrapolated"], _COLUMNS].reset_index(drop=True)
    return Findings({"marginal": table}, notes)


def _swap_indices(book: Book, account: str) -> list[str]:
    """The indices of the account's swaps, most used first. An account without swaps gets the market's usual ones."""
    trades, model = book.trades.trades, book.market.model
    swaps = has_trait(book.trades.table, lambda product: product.is_rate_swap)
    own = trades["index"][(trades["account"] == account) & swaps].value_counts()
    return own.index[own > 0].tolist() or [index for index in _USUAL_INDICES if index in model.indices]


def _standard_swaps(book: Book, index: str, roubles: float) -> pd.DataFrame:
    """The notional is in the index's currency, to two figures. A swap whose only coupon fixes today is left out."""
    convention = book.market.model.indices[index]
    book.market.require(currencies={convention.currency} - {RUB})
    shortest = tenor_years(convention.period) if convention.kind == "term" else 0
    rows = [(index, tenor, side) for tenor in TENORS if tenor_years(tenor) > shortest for side in SIDES]
    notional = float(f"{roubles / book.market.fx[convention.currency]:.2g}")
    return pd.DataFrame(rows, columns=["index", "tenor", "side"]).assign(notional=notional)


def _price_at_par(book: Book, swaps: pd.DataFrame) -> Valuation:
    """The swaps are read as tickets, so that each is the very order that a trader would type."""
    tickets = [Ticket(f"{side} {size:.0f} {tenor} {index}") for index, tenor, side, size in swaps.to_numpy()]
    return value_at_par(read_portfolio(tickets, book.market.snapshot, orders=True, par="any"), book.market)


def _can_margin(book: Book, index: str) -> bool:
    try:
        book.with_orders(_price_at_par(book, _standard_swaps(book, index, 1e9).tail(1))).check_inputs()
    except InputError:
        return False
    return True
