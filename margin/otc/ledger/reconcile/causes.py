"""The likely cause of a break, where the figures show one. A cause is a hint to check, never a finding.

Each cause is a phrase. A break without a likely cause has the empty string.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from curves.model.model import RUB
from instruments.base.cells import find_positions
from instruments.pricing.pricer import summation_matrix
from instruments.pricing.scenarios import KEY_TENOR_COUNT
from margin.otc.book import Book
from margin.otc.ledger.days import StoredDay
from marketdata.base.arrays import Mask
from marketdata.base.errors import InputError
from marketdata.base.messages import Phrase, phrase
from marketdata.base.words import normalize_code, normalize_word

_RATIO_TOLERANCE = 0.02
"""Their figure counts as a multiple of ours if the ratio is this close to the multiple."""
_AMOUNT_TOLERANCE = 0.001
"""Another figure accounts for a break if it leaves at most this share of the break unexplained."""
_FACTOR_TOLERANCE = 0.25
"""A move of one risk factor accounts for a break if it leaves less than this share unexplained."""
_MIN_SHARE_EXPLAINED = 0.7
"""One risk factor is named only if it accounts for this share of the rows that depend on it."""
_POSSIBLE_MOVES = {"npv": (-500, 500), "im": (-1.005, 9)}
"""A move outside these bounds fits only by chance.

For NPV the move is a curve's, in basis points. For margin it is a share of one factor's component, which can fall to
zero but no lower, and is not expected to be over ten times ours.
"""

_Candidates = Iterator[tuple[Phrase, Mask]]
"""Causes in order of preference, each with the breaks that it fits."""


def missing_causes(missing: pd.DataFrame, statement: pd.DataFrame, day: StoredDay) -> pd.Series:
    """The cause of each row that one side lacks. The column `ours_only` says that only the ledger has the row."""
    causes: pd.Series = pd.Series("", missing.index, dtype=object)
    listed = missing["account"].isin(statement["account"][statement["id"] != ""])
    causes[missing["ours_only"] & ~listed] = phrase("the statement lists no trade of this account")

    our_spelling = {normalize_code(name): name for name in day.accounts["account"]}
    unknown = missing["account"][~missing["account"].isin(day.accounts["account"])]
    similar = unknown.map(normalize_code).map(our_spelling).dropna()
    causes.update(similar.map(lambda name: _counterpart(True, "account", name)))

    trades = missing[missing["id"] != ""]
    if trades["ours_only"].nunique() < 2:
        return causes
    trades = trades.assign(
        spelling=trades["id"].map(normalize_word).str.lstrip("0"), size=trades["ours"].fillna(trades["theirs"]).round(0)
    )
    for in_ledger in (False, True):
        own, others = trades[trades["ours_only"] != in_ledger], trades[trades["ours_only"] == in_ledger]
        # A later match is a surer one, and replaces an earlier match.
        for keys, differing in ((["account", "size"], "id"), (["account", "spelling"], "id"), (["id"], "account")):
            matches = own[keys].join(others.drop_duplicates(keys).set_index(keys)[differing], keys)[differing].dropna()
            found = [_counterpart(in_ledger, differing, name) for name in matches]
            causes.update(pd.Series(found, matches.index, dtype=object))
    return causes


def _counterpart(in_ledger: bool, differing: str, name: str) -> Phrase:
    """The cause for a row that the other side seems to have under another id or in another account."""
    if differing == "id":
        if in_ledger:
            return phrase("the ledger seems to have it as {id}", id=name)
        return phrase("the statement seems to have it as {id}", id=name)
    if in_ledger:
        return phrase("the ledger seems to have it in the account {account}", account=name)
    return phrase("the statement seems to have it in the account {account}", account=name)


def difference_causes(figures: pd.DataFrame, missing: pd.DataFrame, day: StoredDay, tolerance: float) -> pd.Series:
    """The cause of each figure that differs by more than `tolerance` roubles.

    `figures` has every figure that was compared, because those that agree rule some causes out.
    """
    causes: pd.Series = pd.Series("", figures.index, dtype=object)
    if (broken := figures[figures["broken"]]).empty:
        return causes
    unexplained = pd.Series(True, figures.index)

    def assign(cause: Phrase, rows: pd.Index) -> None:
        rows = rows[unexplained[rows]]
        causes[rows], unexplained[rows] = cause, False

    for cause, fits in (
        *_mistaken_figures(broken, day, tolerance),
        *_multiples(broken, day),
        *_consequences(broken, figures, missing, tolerance),
        *_absent_figures(broken),
    ):
        assign(cause, broken.index[fits])
    margins = figures[(figures["item"] == "im") & (figures["ours"] > 0) & unexplained]
    ratio = margins["theirs"] / margins["ours"]
    if len(margins) > 2 and margins["broken"].all() and ratio.max() < (1 + _RATIO_TOLERANCE) * ratio.min():
        assign(phrase("every margin is about {change:+.1%} from ours", change=ratio.median() - 1), margins.index)
    book = cache(day.book)  # The day is priced at most once, and only if a curve may be the cause.
    for item, of_trades in (("npv", True), ("npv", False), ("im", False)):
        rows = figures[(figures["item"] == item) & ((figures["id"] != "") == of_trades) & unexplained]
        if rows["broken"].sum() > 1:
            with suppress(InputError):  # A day that cannot be priced again only gives fewer hints.
                exposures = _dv01(rows, book()) if item == "npv" else _margin_by_factor(rows, day)
                if found := _single_factor(rows, item, exposures, tolerance):
                    assign(found.cause, rows.index[found.rows])
    return causes


def _multiples(broken: pd.DataFrame, day: StoredDay) -> _Candidates:
    """Mistakes of sign and of unit."""
    ratio = (broken["theirs"] / broken["ours"].where(broken["ours"] != 0)).to_numpy()

    def near(expected: np.ndarray | float) -> Mask:
        return np.asarray(np.abs(ratio / expected - 1) < _RATIO_TOLERANCE)

    yield phrase("the opposite sign"), near(-1)
    in_roubles = near(broken["pool"].map(day.spots).to_numpy(float)) & (broken["currency"] != RUB).to_numpy()
    yield phrase("theirs is in roubles, ours in the pool's currency"), in_roubles
    for factor in (10, 100, 1000, 1_000_000):
        yield phrase("a factor of {factor:,}", factor=factor), near(factor) | near(1 / factor)
        yield phrase("the opposite sign and a factor of {factor:,}", factor=factor), near(-factor) | near(-1 / factor)


def _absent_figures(broken: pd.DataFrame) -> _Candidates:
    """Their figure is zero, as in a statement drawn before clearing, or it is a margin written as a negative amount."""
    yield phrase("theirs is zero"), (broken["theirs"] == 0).to_numpy()
    negative = (broken["item"] == "im") & (broken["theirs"] < 0)
    yield phrase("the opposite sign, and the size differs too"), negative.to_numpy()


def _matches_difference(broken: pd.DataFrame, amount: pd.Series, tolerance: float) -> Mask:
    """Whether our figure exceeds theirs by `amount`, which is in each row's currency."""
    allowed = np.maximum(tolerance / broken["rate"], _AMOUNT_TOLERANCE * broken["difference"].abs())
    return np.asarray((broken["difference"] - amount).abs() <= allowed)


def _booked_figure(day: StoredDay, rows: pd.DataFrame, item: str) -> pd.Series:
    """The ledger's `item` for each row that is a trade or a whole account. It is NaN for a pool."""
    figure = rows["account"].map(day.accounts.set_index("account")[{"npv": "npv_rub", "vm": "mtm"}.get(item, item)])
    figure = figure.astype(float).where((rows["id"] == "") & (rows["pool"] == ""))
    if item in ("npv", "vm") and (rows["id"] != "").any():
        of_trades = np.append(day.trade_figures[item], np.nan)[find_positions(rows["id"], day.trade_figures["id"])]
        return figure.where(rows["id"] == "", of_trades)
    return figure


def _mistaken_figures(broken: pd.DataFrame, day: StoredDay, tolerance: float) -> _Candidates:
    """Their figure is one that the ledger has under another name or date."""

    def theirs_is(item: str, figure: pd.Series) -> Mask:
        return _matches_difference(broken, broken["ours"] - figure, tolerance) & (broken["item"] == item).to_numpy()

    npv, im, due = (_booked_figure(day, broken, item) for item in ("npv", "im", "due"))
    yield phrase("theirs is the accumulated margin, not the day's"), theirs_is("vm", npv)
    yield phrase("theirs includes the day's settlements and interest"), theirs_is("vm", broken["ours"] + due)
    yield phrase("theirs leaves out the day's settlements and interest"), theirs_is("requirement", broken["ours"] + due)
    yield phrase("theirs is the initial margin alone"), theirs_is("requirement", im)
    if (previous := day.previous) is not None:
        stale = phrase("theirs is our figure of {date}", date=previous.date)
        for item in broken["item"].unique():
            yield stale, theirs_is(item, _booked_figure(previous, broken, item))


def _consequences(broken: pd.DataFrame, figures: pd.DataFrame, missing: pd.DataFrame, tolerance: float) -> _Candidates:
    """Breaks that only repeat other breaks."""

    def repeats(item: str, source: pd.DataFrame, keys: list[str]) -> Mask:
        if source.empty:
            return np.zeros(len(broken), dtype=bool)
        roubles = (source["difference"] * source["rate"]).groupby([source[key] for key in keys]).sum().rename("total")
        amount = broken[keys].join(roubles, keys)["total"] / broken["rate"]
        return _matches_difference(broken, amount, tolerance) & (broken["item"] == item).to_numpy()

    same_row, is_account = ["account", "id", "pool"], (broken["id"] == "").to_numpy()
    yield phrase("follows from the break in NPV"), repeats("vm", broken[broken["item"] == "npv"], same_row)
    yield phrase("follows from the break in margin"), repeats("requirement", broken[broken["item"] == "im"], same_row)
    for item in ("npv", "vm"):
        trades = figures[(figures["id"] != "") & (figures["item"] == item)]
        trades = pd.concat([trades, missing[missing["id"] != ""]]) if item == "npv" and len(missing) else trades
        yield phrase("follows from the breaks in its trades"), repeats(item, trades, ["account"]) & is_account


class _FactorCause(NamedTuple):
    """A risk factor that accounts for some rows. Of two that account for as many, the lower `misfit` is named."""

    cause: Phrase
    rows: Mask
    misfit: float


def _single_factor(rows: pd.DataFrame, item: str, exposures: pd.DataFrame, tolerance: float) -> _FactorCause | None:
    """The factor whose move accounts for most of the breaks in `item`, or else the factor that they all depend on."""
    gaps, broken = (-rows["difference"] * rows["rate"]).to_numpy(), rows["broken"].to_numpy(bool)
    moved, shared, (lowest, highest) = [], [], _POSSIBLE_MOVES[item]
    for factor, column in exposures.items():
        exposure = column.to_numpy()
        if not (exposed := np.abs(exposure) > tolerance).any():
            continue
        move = float(np.median(gaps[exposed] / exposure[exposed]))
        misfit = np.abs(gaps - move * exposure) / np.maximum(np.abs(gaps), tolerance or 1)
        fits = broken & (misfit < _FACTOR_TOLERANCE)
        if lowest <= move <= highest and fits.sum() >= max(2, _MIN_SHARE_EXPLAINED * exposed.sum()):
            moved.append(_FactorCause(_moved_factor(item, str(factor), move), fits, float(misfit[fits].mean())))
        others_agree, all_depend = (~broken & ~exposed).any(), (exposure[broken] != 0).all()
        too_low = item == "im" and (gaps < lowest * exposure)[broken].any()
        if all_depend and others_agree and not too_low and broken[exposed].mean() >= _MIN_SHARE_EXPLAINED:
            size = float(np.abs(exposure[broken]).sum())
            shared.append(_FactorCause(_shared_factor(item, str(factor)), broken, -size))
    return min(moved or shared, key=lambda each: (-each.rows.sum(), each.misfit), default=None)


def _moved_factor(item: str, factor: str, move: float) -> Phrase:
    """`move` is in basis points for NPV, and a share of the factor's margin otherwise."""
    if item == "npv":
        rounded = float(f"{move:.2g}")
        return phrase("one curve: their {factor} is about {move:+g} bp from ours", factor=factor, move=rounded)
    return phrase("one factor: their {factor} margin is about {move:+.0%} from ours", factor=factor, move=move)


def _shared_factor(item: str, factor: str) -> Phrase:
    if item == "npv":
        return phrase("one curve: only what depends on {factor} differs", factor=factor)
    return phrase("one factor: only what depends on {factor} differs", factor=factor)


def _margin_by_factor(rows: pd.DataFrame, day: StoredDay) -> pd.DataFrame:
    """Each row's initial margin in roubles, with a column for each risk factor."""
    by_account = day.table("components").pivot_table("amount", "account", "factor", aggfunc="sum", fill_value=0.0)
    return by_account.reindex(rows["account"], fill_value=0.0)


def _dv01(rows: pd.DataFrame, book: Book) -> pd.DataFrame:
    """Each row's change in NPV for +1 bp at every tenor, in roubles, with a column for each curve."""
    risk, portfolio, model = book.positions.risk.curves, book.trades, book.market.model
    curves = [factor for factor in risk.factors if factor in model.curve]
    by_factor = summation_matrix(np.repeat(np.arange(len(risk.all_factors)), KEY_TENOR_COUNT), len(risk.all_factors)).T
    by_leg = (risk.leg_deltas @ by_factor).toarray()[:, [risk.all_factors.index(name) for name in curves]]
    trades = pd.DataFrame(portfolio.weights @ by_leg, columns=curves)
    if (rows["id"] != "").all():
        return trades.reindex(find_positions(rows["id"], portfolio.trades["id"]), fill_value=0.0)
    accounts, pools = np.asarray(portfolio.table["account"]), np.asarray(portfolio.pools)
    totals = pd.concat([trades.groupby([accounts, pool]).sum() for pool in (np.full(len(trades), ""), pools)])
    return totals.reindex(pd.MultiIndex.from_frame(rows[["account", "pool"]]), fill_value=0.0)
