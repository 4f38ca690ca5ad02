"""The exchange terminal's export of trades, in its 16- and 36-column forms. docs/terminal.md states each reading."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from curves.model.model import Model
from instruments.trades.notionals import NOTIONALS
from instruments.trades.schema import typed_columns
from instruments.trades.terminal_names import (
    FX_PRODUCTS,
    PRODUCTS,
    RATE_OPTIONS,
    Instrument,
    instrument_of,
    side_of,
    sides_of,
    stated_directions,
)
from instruments.trades.unread import TERMINAL_UNREAD
from marketdata.base.arrays import Floats, Mask
from marketdata.base.errors import InputError, plural, some
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.tables.columns import one_of
from marketdata.tables.names import CURRENCIES
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table, frame_of

TERMINAL_VALUE = "terminal_value"
"""`Стоимость`, which rides beside the trades' columns and is no term of a trade."""
EXPORT = Schema(
    "the terminal's trades",
    (
        Column("номер_в_клиринговой_системе", "id", True),
        Column("дата_регистрации", "date"),
        Column("продукт", "text", True),
        Column("инструмент", "text", True),
        Column("направление", "text", True),
        Column("цена", "fraction", True),
        Column("стоимость", "number", gaps=True),
        Column("курс", "number"),
        Column("начало", "date"),
        Column("окончание", "date", True),
        Column("сумма_1", "number", True),
        Column("валюта_1", "code", True, choices=CURRENCIES),
        Column("сумма_2", "number"),
        Column("валюта_2", "code", choices=CURRENCIES),
        Column("страйк", "fraction"),
        Column("csa", "code", choices=CURRENCIES),
        Column("счет", "text", warn_of_twins=True),
        Column("статус", "text"),
        Column("сумма_премии", "number"),
        Column("дата_премии", "date"),
        Column("валюта_премии", "code", choices=CURRENCIES),
    ),
    unread=TERMINAL_UNREAD,
    companions=(NOTIONALS,),
)
_SOURCES = {
    "id": "номер_в_клиринговой_системе",
    "account": "счет",
    "pool": "csa",
    "trade_date": "дата_регистрации",
    "start": "начало",
    "end": "окончание",
    "side": "направление",
    "notional": "сумма_1",
    "product": "продукт",
    **dict.fromkeys(("index", "second_index", "pair"), "инструмент"),
    **dict.fromkeys(("rate", "spread", "fx_rate"), "цена"),
    "near_rate": "курс",
    "strike": "страйк",
    "premium": "сумма_премии",
    "premium_date": "дата_премии",
    "premium_currency": "валюта_премии",
}
"""The export's column that a message about each of ours should name."""
_LIVE_STATUSES = ("", "сделка_активна")
_ASSUMED = {
    ("IRS", "OIS"): "a swap's Цена is its fixed rate as a decimal",
    ("FXFWD", "NDF"): "a forward's Цена is its outright",
    ("FXSWAP",): "an FX swap's Курс is its near rate, Цена its points, and Buy/Sell names the near leg first",
    ("XCCY", "BASIS"): (
        "in a swap of two currencies Цена is the fixed rate, or else the spread on the leg named second, "
        "and Libor USD 3m is SOFR, as in the quotes"
    ),
}
_AMOUNT_TOLERANCE = 1e-4
_WIDEST_RATE_GAP, _SHORTEST_YEARS = 0.5, 1 / 12
"""An FX swap's points seldom imply rates 50% a year apart, except over a few days."""


def is_export(sheet: Sheet) -> bool:
    """Whether a sheet has the terminal's own headers, even if some of its columns were taken out."""
    marks = {"сумма_1", "валюта_1", "инструмент"}
    return any(marks <= set(map(word, row)) for row in sheet.head() if any("1" in cell[-2:] for cell in row[1:]))


def read_export(
    sheets: Sequence[Sheet],
    reading: Reading,
    *,
    account: str,
    directions: Mapping[str, str],
    statuses: Mapping[str, str],
    model: Model | None,
) -> Table:
    """The export as a table of trades whose messages name the export's own rows and columns."""
    export = _live_rows(read_table(list(sheets), EXPORT, reading), statuses)
    names = _named_columns(export, stated_directions(directions))
    export.notes += _idle_directions(export, names, directions)
    _check_amounts(export, names)
    _check_currencies(export, names, model)
    export.raise_problems()
    cells = _texts(export, names, account) | _figures(export, names)
    filled = {name: column for name, column in cells.items() if name == "id" or _any_filled(column)}
    values = typed_columns(filled, len(export))
    if "стоимость" in export.headers and not np.isnan(export["стоимость"]).all():
        values[TERMINAL_VALUE] = export["стоимость"]
    return replace(
        export,
        frame=frame_of(values),
        arrays=values,
        headers={name: export.headers.get(_SOURCES[name], name) for name in filled},
        notes=[*export.notes, *_assumptions(export, names, account), *_doubts(export, names)],
    )


def _live_rows(export: Table, statuses: Mapping[str, str]) -> Table:
    stated = {word(str(status)): word(str(meaning)) for status, meaning in statuses.items()}
    if wrong := [meaning for meaning in stated.values() if meaning not in ("live", "skip")]:
        raise InputError(f"a status is live or skip, not {wrong[0]!r}; write it as --status 'Сделка отменена=skip'")
    meanings, status = dict.fromkeys(_LIVE_STATUSES, "live") | stated, export["статус"]
    for text in (text for text in status.categories if word(text) not in meanings):
        mend = f"say --status '{text}=live' to count such trades, or --status '{text}=skip' to leave them out"
        export.flag(one_of(status, text), "статус", f"unknown status {text!r}; {mend}")
    skipped = [text for text in status.categories if meanings.get(word(text)) == "skip"]
    if not skipped:
        return export
    export.raise_problems()
    out = one_of(status, *skipped)
    left_out = f"{plural(int(out.sum()), 'trade')} left out by status ({some(skipped)})"
    note = uncoded("note", f"{export.name}: {left_out}: {some(export[_SOURCES['id']][out])}")
    return replace(export.take(~out), form=export.form, companions=export.companions, notes=[*export.notes, note])


def _named_columns(export: Table, stated: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    """For each row, its `Instrument`, `side`, and the terminal's product as `kind`. Each wording is read once."""
    keys = ["продукт", "инструмент", "направление", "валюта_1", "валюта_2"]
    codes, distinct = pd.MultiIndex.from_frame(export.frame[keys]).factorize()
    found, wrong = [], {name: np.full(len(distinct), "", dtype=object) for name in keys[:3]}
    for at, (product, name, direction, first_currency, second_currency) in enumerate(distinct):
        kind, instrument, side = PRODUCTS.get(word(product), ""), Instrument(""), ""
        if not kind:
            mend = "type these trades in a trades table, and take them out of the export"
            wrong["продукт"][at] = f"the terminal's layout is not known for {product!r}; {mend}"
        else:
            try:
                instrument = instrument_of(kind, name, first_currency, second_currency or first_currency)
            except ValueError as error:
                wrong["инструмент"][at] = str(error)
            if not (side := side_of(kind, direction, instrument, stated)):
                wrong["направление"][at] = _unknown_direction(product, direction, kind)
        found.append((*instrument, side, kind, (kind, word(direction)) in stated))
    for column, messages in wrong.items():
        export.flag(messages[codes] != "", column, messages[codes].__getitem__)
    return pd.DataFrame(found, columns=[*Instrument._fields, "side", "kind", "side_stated"]).iloc[codes]


def _idle_directions(export: Table, names: pd.DataFrame, directions: Mapping[str, str]) -> list[Message]:
    """A direction that was misspelt would otherwise leave the assumed one in force without a word."""
    present = {(kind, word(text)) for kind, text in set(zip(names["kind"], export["направление"], strict=True))}
    idle = [key for key, side in directions.items() if present.isdisjoint(stated_directions({key: side}))]
    return [uncoded("note", f"{export.name}: no row has the direction {some(idle)}")] if idle else []


def _unknown_direction(product: str, direction: str, kind: str) -> str:
    first, second = sides_of(kind)
    of = {"XCCY": " the leg named first", "BASIS": " the leg named first", "FXSWAP": " at the far date"}.get(kind, "")
    flag = f"--direction '{product} {direction}={first}' if it means to {first}{of}"
    return f"it is not known what {direction!r} means for {product}; say {flag}, or ={second}"


def _of(names: pd.DataFrame, column: str, *values: str) -> Mask:
    return np.asarray(names[column].isin(values))


def _check_amounts(export: Table, names: pd.DataFrame) -> None:
    export.flag(_of(names, "product", "XCCY") & ~(export["сумма_2"] > 0), "сумма_2", "must be above zero in this swap")
    export.flag(_of(names, "product", "FXSWAP") & np.isnan(export["курс"]), "курс", "is blank; give the near rate")
    export.flag(export["сумма_1"] <= 0, "сумма_1", "must be above zero; Направление gives the direction")
    undated = (np.nan_to_num(export["сумма_премии"]) != 0) & np.isnat(export["дата_премии"])
    export.flag(undated, "дата_премии", "is blank; say when the premium is paid")
    price = export["цена"]
    in_percent = _of(names, "product", "IRS", "OIS", "XCCY", "BASIS") & (np.abs(price) >= 1)
    export.flag(in_percent, "цена", lambda at: f"is read as a decimal; for {price[at]:g}% write {price[at] / 100:g}")


def _check_currencies(export: Table, names: pd.DataFrame, model: Model | None) -> None:
    """A trade on one currency's index has no currency of its own in the trades table, so another would be lost."""
    first, second = (np.asarray(export[name], dtype=object) for name in ("валюта_1", "валюта_2"))
    on_index = _of(names, "product", "IRS", "OIS", "BASIS", *RATE_OPTIONS)
    export.flag(on_index & (second != "") & (second != first), "валюта_2", "differs from Валюта 1; check the product")
    if model is not None:
        currencies = {name: index.currency for name, index in model.indices.items()}
        own = names["rate_index"].map(currencies).fillna("").to_numpy(dtype=object)
        wrong = on_index & (own != "") & (own != first)
        export.flag(wrong, "валюта_1", lambda at: f"is not {own[at]}, the currency of the index; check the row")


def _texts(export: Table, names: pd.DataFrame, account: str) -> dict[str, Any]:
    """The cells that are names or dates. A forward's `Начало` repeats another date, and is no term of it."""
    kept = ("id", "pool", "trade_date", "end", "premium_date", "premium_currency")
    cells = {name: export[_SOURCES[name]] for name in kept}
    cells["account"] = np.where(one_of(export["счет"], ""), account, np.asarray(export["счет"], dtype=object))
    cells["start"] = np.where(_of(names, "product", "FXFWD", "NDF"), np.datetime64("NaT"), export["начало"])
    named = {name: names[name].to_numpy() for name in ("product", "side", "pair", "second_index")}
    return cells | named | {"index": names["rate_index"].to_numpy()}


def _figures(export: Table, names: pd.DataFrame) -> dict[str, Floats]:
    price, near, inverted = export["цена"], export["курс"], names["inverted"].to_numpy(dtype=bool)
    base = np.where(inverted, export["сумма_2"], export["сумма_1"])
    second = np.where(inverted, export["сумма_1"], export["сумма_2"])
    fx_swap, xccy = _of(names, "product", "FXSWAP"), _of(names, "product", "XCCY")
    both_float, option = ~_of(names, "second_index", ""), _of(names, "product", *RATE_OPTIONS)
    outrights = [price, np.round(near + price, 12), second / base]
    return {
        "notional": base,
        "rate": np.where(_of(names, "product", "IRS", "OIS", "XCCY") & ~both_float, np.round(100 * price, 12), np.nan),
        "spread": np.where(both_float, np.round(1e4 * price, 10), np.nan),
        "fx_rate": np.select([_of(names, "product", "FXFWD", "NDF"), fx_swap, xccy], outrights, np.nan),
        "near_rate": np.where(fx_swap, near, np.nan),
        "strike": np.round(100 * export["страйк"], 12),
        "premium": np.where(option, np.abs(export["сумма_премии"]), export["сумма_премии"]),
    }


def _any_filled(cells: Any) -> bool:
    column = pd.Series(cells)
    return (
        bool((column.notna() & (column != "")).any()) if column.dtype.kind not in "fM" else bool(column.notna().any())
    )


def _assumptions(export: Table, names: pd.DataFrame, account: str) -> list[Message]:
    assumed = [text for kinds, text in _ASSUMED.items() if _of(names, "kind", *kinds).any()]
    assumed += [f"without Счет the account is {account}"] * bool(one_of(export["счет"], "").any())
    assumed += ["without CSA the pool is RUB"] * bool(one_of(export["csa"], "").any())
    text = f"{export.name} is the exchange terminal's export, read on assumptions from sample files"
    return [uncoded("note", f"{text}: {'; '.join(assumed)}")] if assumed else []


def _doubts(export: Table, names: pd.DataFrame) -> list[Message]:
    """Readings that one sample row stands behind, and amounts that contradict the reading."""
    option, fx_swap = _of(names, "product", *RATE_OPTIONS), _of(names, "product", "FXSWAP")
    in_one_currency = ~_of(names, "product", *FX_PRODUCTS, "XCCY")
    rate = np.select(
        [in_one_currency, fx_swap, _of(names, "product", "XCCY")], [1, export["курс"], np.nan], export["цена"]
    )
    by_fixed_leg = [text for text in export["направление"].categories if word(text).endswith("fixed")]
    years = np.maximum((export["окончание"] - export["начало"]) / np.timedelta64(365, "D"), _SHORTEST_YEARS)
    doubts = {
        "an FX swap's Цена is read in whole units of the second currency, and looks like pips or kopecks": (
            fx_swap & (np.abs(export["цена"]) > _WIDEST_RATE_GAP * years * export["курс"])
        ),
        "Pay Fixed on a cap or a floor is taken to mean bought; if not, say --direction 'Cap Pay Fixed=sell'": (
            option & one_of(export["направление"], *by_fixed_leg) & ~names["side_stated"].to_numpy(dtype=bool)
        ),
        "a cap's or a floor's Цена is taken for a premium already paid, and is left out of its NPV": (
            option & (export["цена"] != 0) & np.isnan(export["сумма_премии"])
        ),
        "Сумма 2 does not follow from Сумма 1 and the rate, and is not used": (
            np.abs(export["сумма_2"] / (export["сумма_1"] * np.where(rate == 0, np.nan, rate)) - 1) > _AMOUNT_TOLERANCE
        ),
        "Курс is not used, as it is read for FX swaps only": ~fx_swap & (np.nan_to_num(export["курс"]) != 0),
    }
    ids = export[_SOURCES["id"]]
    return [
        uncoded("warning", f"{export.name}: {doubt} ({plural(int(where.sum()), 'trade')}: {some(ids[where])})")
        for doubt, where in doubts.items()
        if where.any()
    ]
