"""Each underlying's risk parameters on a date, from the user's tables and NCC's."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from margin.futures.contracts import Screen
from margin.futures.tables import DAYS_A_YEAR, LIMITS, RATES
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.errors import plural, some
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


class RiskParameters:
    """Making one records the tables' problems with `inputs`, which the caller then settles."""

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
            typed = is_one_of(self._own, "underlying", *distinct_names(inputs["contracts"], "underlying"))
            flag_unknown(self._own, "underlying", distinct_names(self._terms, "underlying"), "key_terms", typed)
        for static in (each.table for each in inputs.published(STATIC_PARAMETERS)):
            if len(
                unlisted := distinct_names(self._own, "underlying").difference(distinct_names(static, "underlying"))
            ):
                inputs.warn(f"{static.name} has no row for {some(unlisted)}, so blank parameters take defaults.")

    @property
    def underlyings(self) -> pd.Index:
        """All that have a row in one of the tables."""
        return distinct_names_in((self._own, *self._published), "underlying")

    def account_for_unlisted(self, listed: pd.Index, published: bool) -> None:
        """Beside a `published` listing a misspelt underlying is no error: its contracts would just lack the row."""
        for table in (self._own, self._inputs["key_terms"]):
            if len(idle := distinct_names(table, "underlying").difference(listed)):
                say = self._inputs.warn if published else self._inputs.note
                say(f"{table.name}: not used, since no contract has the underlying {some(idle)}.")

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
            self._inputs.warn(f"{some(bare)}: an inter-contract group without a window_size offsets in full.")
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
        for column in known:
            mend = "concentration needs all of mr1, mr2, mr3, lk1 and lk2"
            self._own.flag(has_tiers & ~known[column].to_numpy(), str(column), f"is blank; {mend}")

    def _groups(self, group: pd.Series) -> pd.Series:
        """Groups are only labels, so two that look alike cannot be meant as two."""
        for spellings in _look_alikes(group.unique().tolist()):
            both = " and ".join(map(repr, spellings))
            self._inputs.warn(f"The groups {both} differ only in case, spacing or alphabet, and are taken as one.")
            group = group.replace(dict.fromkeys(spellings, spellings[0]))
        return group


def _look_alikes(groups: Collection[str]) -> list[list[str]]:
    by_code: dict[str, list[str]] = {}
    for name in groups:
        by_code.setdefault(normalize_code(name), []).append(name)
    return [spellings for spellings in by_code.values() if similar_name_warnings(spellings)]


def _by_underlying(table: Table, rows: Mask) -> pd.DataFrame:
    frame = table.frame[rows].drop(columns="date").astype({"underlying": object, "group": object})
    return frame.assign(group=frame["group"].where(frame["group"] != "")).set_index("underlying")


_FAR = 3
"""A future this many times above or below its spot suggests that the two are in different units."""


def implied_range(contracts: pd.DataFrame) -> Floats:
    """MR1 * Spot in points, such that one sold future costs its published margin.

    It solves margin = ((P + range) * exp(IR * t) - P) * step_value / step * (1 + R), with what is known of IR and R.
    """
    roubles_a_point = contracts["step_value"] / contracts["step"] * (1 + contracts["r"].fillna(0.0) / 100)
    growth = np.exp(contracts["ir"].fillna(0.0) / 100 * contracts["term"] / DAYS_A_YEAR)
    highest = (contracts["price"] + contracts["published_sell"] / roubles_a_point) / growth
    return np.asarray(highest - contracts["price"], dtype=float)


def with_ranges(contracts: pd.DataFrame, screen: Screen, future: Ints, additions: Floats) -> pd.DataFrame:
    """The listing's rows with `spot`, the rates and the limits filled, and `implied` where MR1 was not given.

    An option takes its future's. `additions` are added to MR1, and the other rates are kept at least as high.
    """
    implied, no_spot = contracts["mr1"].isna().to_numpy(), contracts["spot"].isna().to_numpy()
    price, underlying = np.abs(contracts["price"].to_numpy()), category_codes(screen.table, "underlying")
    futures = np.flatnonzero(screen.live & is_one_of(screen.table, "type", "future"))
    nearest_last = futures[np.argsort(-contracts["term"].to_numpy()[futures], kind="stable")]
    nearest = np.full(underlying.max() + 1, np.nan)
    nearest[underlying[nearest_last]] = price[nearest_last]
    spot = np.where(no_spot, np.where(implied, price, nearest[underlying]), contracts["spot"])[future]
    rates = contracts[list(RATES)].to_numpy(dtype=float, copy=True)
    rates[implied, 0] = 100 * implied_range(contracts)[future][implied] / np.where(spot > 0, spot, np.nan)[implied]
    too_small = implied & (rates[:, 0] <= 0)
    screen.reject(too_small, "published_sell", "is less than the rate scenario alone would cost; check its ir")
    mend = "give its rates, with its underlying in underlyings"
    screen.reject(~(rates[:, 0] * spot > 0), "underlying", f"has no MR1 and spot, or margin to imply them from; {mend}")
    rates[:, 0] += additions[future]
    filled = contracts.assign(spot=spot, implied=implied, **dict(zip(RATES, np.fmax.accumulate(rates.T), strict=True)))
    _say_what_stood_in(filled, screen, no_spot & ~implied)
    return filled.fillna(dict.fromkeys(LIMITS, np.inf))


def _say_what_stood_in(contracts: pd.DataFrame, screen: Screen, no_spot: Mask) -> None:
    """Of a book only its own underlyings are spoken of."""
    inputs, implied, is_future = screen.inputs, contracts["implied"].to_numpy(), contracts["type"] == "future"
    in_use = screen.live & (screen.held if screen.held.any() else True)
    no_ir, no_limits = contracts["ir"].isna().to_numpy(), contracts["lk1"].isna().to_numpy()

    def underlyings(rows: Mask) -> str:
        return some(contracts["underlying"][rows & in_use].unique().tolist()) if (rows & in_use).any() else ""

    if count := len(screen.ids(implied & is_future.to_numpy())):
        inputs.note(f"The price range is implied from the published margin for {plural(count, 'future')}.")
    if listed := underlyings(implied):
        rate_risk = (
            "; without IR a bought future costs as much as a sold one, and calendar spreads are only half-netted"
        )
        (inputs.warn if screen.held.any() else inputs.note)(
            f"No margin rates for {listed}, so each future's price range is implied from its published margin. "
            f"That leaves out the charge for concentration{rate_risk if underlyings(implied & no_ir) else ''}. "
            "Add NCC's margin rates and key terms for the whole calculation."
        )
    if listed := underlyings(no_spot):
        inputs.warn(f"Assumption: the spot of {listed} is the nearest future's price. Give it in underlyings.")
    if listed := underlyings(no_limits & ~implied):
        inputs.warn(f"No concentration limits for {listed}, so a large position costs too little. Give lk1 and lk2.")
    if listed := underlyings(no_ir & ~implied):
        inputs.warn(f"No IR for {listed}: the rate scenario is left out, so margin is too low. Give it in key_terms.")
    if listed := underlyings(~is_future.to_numpy() & contracts["somc"].isna().to_numpy() & screen.held & ~screen.typed):
        inputs.warn(f"No somc for {listed}, so a far sold option costs too little. Add NCC's static parameters.")
    out_of_scale = is_future & ~(contracts["price"].abs() / contracts["spot"]).between(1 / _FAR, _FAR)
    if odd := contracts["underlying"][screen.live & out_of_scale.to_numpy() & ~no_spot].unique().tolist():
        inputs.warn(
            f"The spot of {some(odd)} is far from its futures' prices. Margin scales with it: give it in points."
        )
