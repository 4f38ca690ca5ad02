"""Each contract's risk parameters on a date, from the user's tables and NCC's.

Where a spot, a margin rate or a limit is not given, something else stands in for it, and a message says so.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from margin.futures.contracts import ContractSelection
from margin.futures.tables import DAYS_A_YEAR, LIMITS, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.messages import Listing, counted, format_list, note, phrase, problem, warning
from marketdata.base.words import normalize_code
from marketdata.inputs import Inputs
from marketdata.publishers.exchange_tables import KEY_TERM_PARAMETERS, MARGIN_RATES, STATIC_PARAMETERS
from marketdata.tables.exchange_columns import (
    categorical,
    category_codes,
    distinct_names,
    distinct_names_in,
    flag_dated_repeats,
    flag_unknown,
    is_one_of,
    numbers,
    positions_in,
    rows_in_force,
)
from marketdata.tables.plausibility import similar_name_warnings
from marketdata.tables.table import Table

_TERM_RATES = ["ir", "vr", "vvr"]
_MAX_PRICE_RATIO = 3
"""A future this many times above or below its spot suggests that the two are in different units."""


class UnderlyingParameters:
    """The tables of risk parameters. Their problems are recorded with `inputs`, for the caller to raise."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, self._own = inputs, inputs["underlyings"]
        self._merged_by_rows: dict[bytes, pd.DataFrame] = {}
        self._published = [
            inputs.joined(*(each.table for each in files))
            for kind in (MARGIN_RATES, STATIC_PARAMETERS)
            if (files := inputs.published(kind))
        ]
        for table in self._published:
            flag_dated_repeats(table, "underlying")
        self._terms = inputs.joined(
            inputs["key_terms"], *(each.table for each in inputs.published(KEY_TERM_PARAMETERS))
        )
        self._terms.flag_repeats(["underlying", "days"])
        if len(self._terms):
            from_user = is_one_of(self._own, "underlying", *distinct_names(inputs["contracts"], "underlying"))
            flag_unknown(self._own, "underlying", distinct_names(self._terms, "underlying"), "key_terms", from_user)
        for static in (each.table for each in inputs.published(STATIC_PARAMETERS)):
            if len(
                unlisted := distinct_names(self._own, "underlying").difference(distinct_names(static, "underlying"))
            ):
                inputs.notes.append(
                    warning(
                        "no-static-parameters",
                        "{file} has no row for {underlyings}, so their blank parameters take default values",
                        file=static.name,
                        underlyings=format_list(unlisted),
                    )
                )

    @property
    def underlyings(self) -> pd.Index:
        """The underlyings that have a row in any of the tables."""
        return distinct_names_in((self._own, *self._published), "underlying")

    def report_unlisted(self, listed: pd.Index, published: bool) -> None:
        """Report parameters of underlyings that no contract has.

        With the exchange's `published` listing this is a warning: a misspelt name is not refused there, and its
        contracts are margined without the row that was meant for them.
        """
        for table in (self._own, self._inputs["key_terms"]):
            if len(unused := distinct_names(table, "underlying").difference(listed)):
                message = note(
                    "unused-underlyings",
                    "some rows of {file} are not used, because no contract has the underlying {underlyings}",
                    file=table.name,
                    underlyings=format_list(unused),
                )
                self._inputs.notes.append(message.with_level("warning") if published else message)

    def of_contracts(self, contracts: Table, term: Ints, today: int) -> pd.DataFrame:
        """Each contract's parameters: its underlying's, and the rates at its own term. What is not given is blank."""
        underlyings, at = (
            pd.Index(contracts.frame["underlying"].cat.categories),
            category_codes(contracts, "underlying"),
        )
        given = self._on(today).reindex(underlyings)
        columns = {name: given[name].to_numpy(dtype=float)[at] for name in given.columns.drop("group")}
        rates = dict(zip(_TERM_RATES, self._term_rates(underlyings, at, term), strict=True))
        return pd.DataFrame({**columns, "group": categorical(given["group"].fillna(""))[at], **rates})

    def _on(self, today: int) -> pd.DataFrame:
        """A row for each underlying. NCC's tables fill the cells that the user left blank."""
        current = rows_in_force(self._own, "underlying", today)
        published = [rows_in_force(table, "underlying", today, or_earliest=True) for table in self._published]
        if (key := np.concatenate([current, *published]).tobytes()) not in self._merged_by_rows:
            self._merged_by_rows[key] = self._merged(current, published)
        return self._merged_by_rows[key]

    def _merged(self, current: Mask, published: list[Mask]) -> pd.DataFrame:
        merged = _by_underlying(self._own, current)
        for table, rows in zip(self._published, published, strict=True):
            merged = merged.combine_first(_by_underlying(table, rows)[merged.columns])
        self._flag_partial_tiers(merged, current)
        merged["group"] = self._groups(merged["group"].fillna(""))
        if bare := merged.index[(merged["group"] != "") & merged["window_size"].isna()].tolist():
            self._inputs.notes.append(
                warning(
                    "group-without-window",
                    "there is no window_size for {underlyings}, so positions offset in full within the inter-contract "
                    "group",
                    underlyings=format_list(bare),
                )
            )
        return merged

    def _term_rates(self, underlyings: pd.Index, underlying: Ints, term: Ints) -> Floats:
        """3.2 to 3.4: IR, VR and VVR as three rows, linear in days and flat outside the key terms."""
        rates, key_days = np.full((len(_TERM_RATES), len(term)), np.nan), numbers(self._terms, "days")
        by_days, owner = np.argsort(key_days), positions_in(self._terms, "underlying", underlyings)
        given = np.stack([numbers(self._terms, name) for name in _TERM_RATES])
        for each in np.unique(owner[owner >= 0]):
            rows, keys = underlying == each, by_days[owner[by_days] == each]
            for rate, values in zip(rates, given, strict=True):
                if len(known := keys[~np.isnan(values[keys])]):
                    rate[rows] = np.interp(term[rows], key_days[known], values[known])
        return rates

    def _flag_partial_tiers(self, merged: pd.DataFrame, current: Mask) -> None:
        known = merged.reindex(self._own.frame["underlying"].astype("str"))[[*RATES, *LIMITS]].notna()
        has_tiers = current & known.drop(columns="mr1").any(axis=1).to_numpy()
        blank = problem("blank-cell", "is blank; concentration needs all of mr1, mr2, mr3, lk1 and lk2")
        for column in known:
            self._own.flag(has_tiers & ~known[column].to_numpy(), str(column), blank)

    def _groups(self, group: pd.Series) -> pd.Series:
        """Join the groups whose names only look different. A group is only a label, so they must mean one."""
        for spellings in _similar_groups(group.unique().tolist()):
            self._inputs.notes.append(
                warning(
                    "similar-groups",
                    "the groups {groups} differ only in case, spacing or alphabet, and are taken as one",
                    groups=format_list(list(map(repr, spellings))),
                )
            )
            group = group.replace(dict.fromkeys(spellings, spellings[0]))
        return group


def _similar_groups(groups: Collection[str]) -> list[list[str]]:
    by_code: dict[str, list[str]] = {}
    for name in groups:
        by_code.setdefault(normalize_code(name), []).append(name)
    return [spellings for spellings in by_code.values() if similar_name_warnings(spellings)]


def _by_underlying(table: Table, rows: Mask) -> pd.DataFrame:
    frame = table.frame[rows].drop(columns="date").astype({"underlying": object, "group": object})
    return frame.assign(group=frame["group"].where(frame["group"] != "")).set_index("underlying")


def implied_range(contracts: pd.DataFrame) -> Floats:
    """The price range MR1 * Spot, in points, at which one sold future costs its published margin.

    It solves margin = ((P + range) * exp(IR * t) - P) * step_value / step * (1 + R). An unknown IR or R counts as zero.
    """
    roubles_a_point = contracts["step_value"] / contracts["step"] * (1 + contracts["r"].fillna(0.0) / 100)
    growth = np.exp(contracts["ir"].fillna(0.0) / 100 * contracts["term"] / DAYS_A_YEAR)
    highest = (contracts["price"] + contracts["published_sell"] / roubles_a_point) / growth
    return np.asarray(highest - contracts["price"], dtype=float)


def fill_price_ranges(
    contracts: pd.DataFrame, selection: ContractSelection, future: Ints, additions: Floats
) -> pd.DataFrame:
    """Fill each contract's `spot`, margin rates and limits. `implied` marks where MR1 was not given.

    An option takes those of its future. `additions` are percentage points added to MR1, and MR2 and MR3 are kept at
    least as high.
    """
    implied, no_spot = contracts["mr1"].isna().to_numpy(), contracts["spot"].isna().to_numpy()
    price, underlying = np.abs(contracts["price"].to_numpy()), category_codes(selection.table, "underlying")
    futures = np.flatnonzero(selection.live & is_one_of(selection.table, "type", "future"))
    nearest_last = futures[np.argsort(-contracts["term"].to_numpy()[futures], kind="stable")]
    nearest = np.full(underlying.max() + 1, np.nan)
    nearest[underlying[nearest_last]] = price[nearest_last]
    spot = np.where(no_spot, np.where(implied, price, nearest[underlying]), contracts["spot"])[future]
    rates = contracts[list(RATES)].to_numpy(dtype=float, copy=True)
    rates[implied, 0] = 100 * implied_range(contracts)[future][implied] / np.where(spot > 0, spot, np.nan)[implied]
    too_small = implied & (rates[:, 0] <= 0)
    selection.reject(
        too_small,
        "published_sell",
        problem("published-margin-too-low", "is less than the rate scenario alone would cost; check the ir"),
    )
    no_range = problem(
        "no-price-range",
        "has no MR1 and spot, and no published margin to imply them from; give its rates in underlyings",
    )
    selection.reject(~(rates[:, 0] * spot > 0), "underlying", no_range)
    rates[:, 0] += additions[future]
    filled = contracts.assign(spot=spot, implied=implied, **dict(zip(RATES, np.fmax.accumulate(rates.T), strict=True)))
    _report_missing_parameters(filled, selection, no_spot & ~implied)
    return filled.fillna(dict.fromkeys(LIMITS, np.inf))


def _report_missing_parameters(contracts: pd.DataFrame, selection: ContractSelection, no_spot: Mask) -> None:
    """Say which parameters are missing, and what that does to the margin. With a book, only its underlyings count."""
    notes, has_book = selection.inputs.notes, selection.held.any()
    implied, is_future = contracts["implied"].to_numpy(), (contracts["type"] == "future").to_numpy()
    no_ir, no_limits, no_somc = (contracts[name].isna().to_numpy() for name in ("ir", "lk1", "somc"))
    in_use = selection.live & (selection.held if has_book else True)

    def underlyings(rows: Mask, among: Mask = in_use) -> Listing:
        return format_list(contracts["underlying"][rows & among].unique().tolist() if (rows & among).any() else [])

    ungrouped = not selection.inputs.published(STATIC_PARAMETERS) and not (contracts["group"] != "").any()
    if count := len(selection.ids(implied & is_future)):
        notes.append(
            note(
                "price-range-implied",
                "the price range is implied from the published margin for {futures}",
                futures=counted("{n:,} future", "{n:,} futures", count),
            )
        )
    if listed := underlyings(implied):
        message = warning(
            "no-margin-rates",
            "there are no margin rates for {underlyings}, so each future's price range is implied from its published "
            "margin. That leaves out the charge for concentration. Add NCC's margin rates and key terms for the whole "
            "calculation",
            underlyings=listed,
        )
        if underlyings(implied & no_ir):
            message = message.within(
                phrase(
                    "{message}. Without IR, a bought future costs as much as a sold one, and calendar spreads are "
                    "only half-netted"
                )
            )
        if ungrouped:
            message = message.within(
                phrase("{message}. Without NCC's static parameters, no spread between contracts is credited")
            )
        notes.append(message if has_book else message.with_level("note"))
    elif ungrouped and has_book and contracts["underlying"][in_use & ~selection.from_user].nunique() > 1:
        notes.append(
            warning(
                "no-inter-contract-spreads",
                "without NCC's static parameters, no spread between contracts on different underlyings is credited, so "
                "the margin may be too high; add them, or give group in underlyings",
            )
        )
    if listed := underlyings(no_spot):
        notes.append(
            warning(
                "spot-assumed",
                "the spot of {underlyings} is assumed to be the nearest future's price; give it in underlyings",
                underlyings=listed,
            )
        )
    if listed := underlyings(no_limits & ~implied):
        notes.append(
            warning(
                "no-concentration-limits",
                "there are no concentration limits for {underlyings}, so a large position costs too little; give lk1 "
                "and lk2",
                underlyings=listed,
            )
        )
    if listed := underlyings(no_ir & ~implied):
        notes.append(
            warning(
                "no-interest-risk-rate",
                "there is no IR for {underlyings}, so the rate scenario is left out and the margin is too low; give "
                "it in key_terms",
                underlyings=listed,
            )
        )
    if listed := underlyings(~is_future & no_somc & selection.held & ~selection.from_user):
        notes.append(
            warning(
                "no-short-option-minimum",
                "there is no somc for {underlyings}, so a far sold option costs too little; add NCC's static "
                "parameters",
                underlyings=listed,
            )
        )
    in_scale = (contracts["price"].abs() / contracts["spot"]).between(1 / _MAX_PRICE_RATIO, _MAX_PRICE_RATIO)
    if listed := underlyings(is_future & ~in_scale.to_numpy() & ~no_spot, selection.live):
        notes.append(
            warning(
                "spot-out-of-scale",
                "the spot of {underlyings} is far from its futures' prices. The margin is proportional to the spot, "
                "so give it in points",
                underlyings=listed,
            )
        )
