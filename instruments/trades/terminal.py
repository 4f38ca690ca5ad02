"""Read the exchange terminal's export of trades, in its 16- and 36-column forms. See docs/reference/terminal.md."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from curves.model.model import Model
from instruments.products import PRODUCTS
from instruments.trades.checks import count_trades
from instruments.trades.spellings import TERMINAL_UNREAD
from instruments.trades.statuses import stated_meanings, without_rows
from instruments.trades.table import NOTIONALS, typed_columns
from instruments.trades.terminal_names import (
    FX_PRODUCTS,
    OUTRIGHTS,
    RATE_OPTIONS,
    TERMINAL_PRODUCTS,
    Instrument,
    MappingHint,
    parse_directions,
    parse_instrument,
    trade_side,
)
from marketdata.base.arrays import Floats, Mask
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, format_list, note, phrase, problem, warning
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.tables.columns import one_of
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, Column, Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table, frame_of

TERMINAL_VALUE = "terminal_value"
"""The column for the terminal's `Стоимость`. It is kept beside the trades, but is not a term of a trade."""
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
        Column("счет", "text", groups_rows=True),
        Column("статус", "text"),
        Column("сумма_премии", "number"),
        Column("дата_премии", "date"),
        Column("валюта_премии", "code", choices=CURRENCIES),
    ),
    unread=TERMINAL_UNREAD,
    companions=(NOTIONALS,),
)
_SOURCE_COLUMNS = {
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
"""For each column of the trades table, the export's column that a message about it should name."""
_LIVE_STATUSES = ("", "сделка_активна")
_ASSUMPTIONS = {
    ("IRS", "OIS"): phrase("a swap's Цена is its fixed rate as a decimal"),
    OUTRIGHTS: phrase("a forward's Цена is its outright"),
    ("FXSWAP",): phrase("an FX swap's Курс is its near rate, Цена its points, and Buy/Sell names the near leg first"),
    ("XCCY", "BASIS"): phrase(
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
    return any(
        marks <= set(map(normalize_word, row)) for row in sheet.head() if any("1" in cell[-2:] for cell in row[1:])
    )


def read_export(
    sheets: Sequence[Sheet],
    reading: Reading,
    *,
    account: str,
    directions: Mapping[str, str],
    statuses: Mapping[str, str],
    model: Model | None,
) -> Table:
    """Read the export as a table of trades, whose messages name the export's own rows and columns."""
    export = _live_rows(read_table(list(sheets), EXPORT, reading), statuses)
    names = _parse_names(export, parse_directions(directions))
    export.notes += _unused_direction_notes(export, names, directions)
    _check_amounts(export, names)
    _check_currencies(export, names, model)
    export.raise_problems()
    cells = _text_cells(export, names, account) | _number_cells(export, names)
    filled = {name: column for name, column in cells.items() if name == "id" or _any_filled(column)}
    values = typed_columns(filled, len(export))
    if "стоимость" in export.headers and not np.isnan(export["стоимость"]).all():
        values[TERMINAL_VALUE] = export["стоимость"]
    return replace(
        export,
        frame=frame_of(values),
        arrays=values,
        headers={name: export.headers.get(_SOURCE_COLUMNS[name], name) for name in filled},
        notes=[*export.notes, *_assumption_notes(export, names, account), *_reading_warnings(export, names)],
    )


def _live_rows(export: Table, statuses: Mapping[str, str]) -> Table:
    """Leave out the rows whose status the user says to skip, and flag the statuses that are not known."""
    meanings, status = dict.fromkeys(_LIVE_STATUSES, "live") | stated_meanings(statuses), export["статус"]
    for text in (text for text in status.categories if normalize_word(text) not in meanings):
        message = problem(
            "export-unknown-status",
            "unknown status {status!r}; give {live} to count such trades, or {skip} to leave them out",
            status=text,
            live=MappingHint("status", "statuses", text, "live"),
            skip=MappingHint("status", "statuses", text, "skip"),
        )
        export.flag(one_of(status, text), "статус", message)
    skipped = [text for text in status.categories if meanings.get(normalize_word(text)) == "skip"]
    return without_rows(export, one_of(status, *skipped), "статус", _SOURCE_COLUMNS["id"])


def _parse_names(export: Table, stated: Mapping[tuple[str, str], str]) -> pd.DataFrame:
    """For each row, the fields of its `Instrument`, its `side`, and as `kind` the product that the terminal names.

    Each distinct combination of names is parsed only once.
    """
    keys = ["продукт", "инструмент", "направление", "валюта_1", "валюта_2"]
    codes, distinct = pd.MultiIndex.from_frame(export.frame[keys]).factorize()
    found, wrong = [], {name: np.full(len(distinct), None, dtype=object) for name in keys[:3]}
    for at, (product, name, direction, first_currency, second_currency) in enumerate(distinct):
        kind, instrument, side = TERMINAL_PRODUCTS.get(normalize_word(product), ""), Instrument(""), ""
        if not kind:
            wrong["продукт"][at] = problem(
                "export-unknown-product",
                "the terminal's layout is not known for {product!r}; move these trades from the export to a trades "
                "table",
                product=product,
            )
        else:
            try:
                instrument = parse_instrument(kind, name, first_currency, second_currency or first_currency)
            except InputError as error:
                wrong["инструмент"][at] = error.problems[0]
            if not (side := trade_side(kind, direction, instrument, stated)):
                wrong["направление"][at] = _unknown_direction(product, direction, kind)
        found.append((*instrument, side, kind, (kind, normalize_word(direction)) in stated))
    for column, messages in wrong.items():
        export.flag(pd.notna(messages)[codes], column, messages[codes].__getitem__)
    return pd.DataFrame(found, columns=[*Instrument._fields, "side", "kind", "side_stated"]).iloc[codes]


def _unused_direction_notes(export: Table, names: pd.DataFrame, directions: Mapping[str, str]) -> Iterator[Message]:
    """Without this note, a misspelt direction would silently leave the assumed one in force."""
    present = {
        (kind, normalize_word(text)) for kind, text in set(zip(names["kind"], export["направление"], strict=True))
    }
    if unused := [key for key, side in directions.items() if present.isdisjoint(parse_directions({key: side}))]:
        yield note("unused-direction", "no row has the direction {directions}", directions=format_list(unused)).at(
            export.name
        )


def _unknown_direction(product: str, direction: str, kind: str) -> Message:
    first, second = (
        MappingHint("direction", "directions", f"{product} {direction}", side) for side in PRODUCTS[kind].sides
    )
    message = problem(
        "export-unknown-direction",
        "it is not known what {direction!r} means for {product}; give {first} or {second}",
        direction=direction,
        product=product,
        first=first,
        second=second,
    )
    if kind in ("XCCY", "BASIS"):
        return message.within(phrase("{message}. The side refers to the leg that is named first"))
    return message.within(phrase("{message}. The side refers to the far date")) if kind == "FXSWAP" else message


def _is_in(names: pd.DataFrame, column: str, *values: str) -> Mask:
    return np.asarray(names[column].isin(values))


def _check_amounts(export: Table, names: pd.DataFrame) -> None:
    export.flag(
        _is_in(names, "product", "XCCY") & ~(export["сумма_2"] > 0),
        "сумма_2",
        problem("not-positive", "the amount must be above zero in this swap"),
    )
    export.flag(
        _is_in(names, "product", "FXSWAP") & np.isnan(export["курс"]),
        "курс",
        problem("blank-cell", "the cell is blank; give the near rate"),
    )
    export.flag(
        export["сумма_1"] <= 0,
        "сумма_1",
        problem("not-positive", "the amount must be above zero; Направление gives the direction"),
    )
    undated = (np.nan_to_num(export["сумма_премии"]) != 0) & np.isnat(export["дата_премии"])
    export.flag(undated, "дата_премии", problem("blank-cell", "the cell is blank; say when the premium is paid"))
    price = export["цена"]
    in_percent = _is_in(names, "product", "IRS", "OIS", "XCCY", "BASIS") & (np.abs(price) >= 1)
    export.flag(
        in_percent,
        "цена",
        lambda at: problem(
            "export-price-in-percent",
            "this column is read as a decimal; for {percent:g}% write {decimal:g}",
            percent=price[at],
            decimal=price[at] / 100,
        ),
    )


def _check_currencies(export: Table, names: pd.DataFrame, model: Model | None) -> None:
    """A trade on an index has no currency column in the trades table, so another currency would be lost."""
    first, second = (np.asarray(export[name], dtype=object) for name in ("валюта_1", "валюта_2"))
    on_index = _is_in(names, "product", "IRS", "OIS", "BASIS", *RATE_OPTIONS)
    export.flag(
        on_index & (second != "") & (second != first),
        "валюта_2",
        problem("export-currency-mismatch", "this differs from Валюта 1; check the product"),
    )
    if model is not None:
        currencies = {name: index.currency for name, index in model.indices.items()}
        own = names["rate_index"].map(currencies).fillna("").to_numpy(dtype=object)
        wrong = on_index & (own != "") & (own != first)
        export.flag(
            wrong,
            "валюта_1",
            lambda at: problem(
                "export-currency-mismatch",
                "this is not {currency}, the currency of the index; check the row",
                currency=own[at],
            ),
        )


def _text_cells(export: Table, names: pd.DataFrame, account: str) -> dict[str, Any]:
    """The cells that are names or dates. A forward's `Начало` only repeats another date, and is left out."""
    kept = ("id", "pool", "trade_date", "end", "premium_date", "premium_currency")
    cells = {name: export[_SOURCE_COLUMNS[name]] for name in kept}
    cells["account"] = np.where(one_of(export["счет"], ""), account, np.asarray(export["счет"], dtype=object))
    cells["start"] = np.where(_is_in(names, "product", *OUTRIGHTS), np.datetime64("NaT", "s"), export["начало"])
    named = {name: names[name].to_numpy() for name in ("product", "side", "pair", "second_index")}
    return cells | named | {"index": names["rate_index"].to_numpy()}


def _number_cells(export: Table, names: pd.DataFrame) -> dict[str, Floats]:
    price, near, inverted = export["цена"], export["курс"], names["is_inverted"].to_numpy(dtype=bool)
    base = np.where(inverted, export["сумма_2"], export["сумма_1"])
    second = np.where(inverted, export["сумма_1"], export["сумма_2"])
    fx_swap, xccy = _is_in(names, "product", "FXSWAP"), _is_in(names, "product", "XCCY")
    both_float, option = ~_is_in(names, "second_index", ""), _is_in(names, "product", *RATE_OPTIONS)
    outrights = [price, np.round(near + price, 12), second / base]
    return {
        "notional": base,
        "rate": np.where(
            _is_in(names, "product", "IRS", "OIS", "XCCY") & ~both_float, np.round(100 * price, 12), np.nan
        ),
        "spread": np.where(both_float, np.round(1e4 * price, 10), np.nan),
        "fx_rate": np.select([_is_in(names, "product", *OUTRIGHTS), fx_swap, xccy], outrights, np.nan),
        "near_rate": np.where(fx_swap, near, np.nan),
        "strike": np.round(100 * export["страйк"], 12),
        "premium": np.where(option, np.abs(export["сумма_премии"]), export["сумма_премии"]),
    }


def _any_filled(cells: Any) -> bool:
    column = pd.Series(cells)
    return (
        bool((column.notna() & (column != "")).any()) if column.dtype.kind not in "fM" else bool(column.notna().any())
    )


def _assumption_notes(export: Table, names: pd.DataFrame, account: str) -> Iterator[Message]:
    assumed = [text for kinds, text in _ASSUMPTIONS.items() if _is_in(names, "kind", *kinds).any()]
    if one_of(export["счет"], "").any():
        assumed.append(phrase("without Счет the account is {account}", account=account))
    if one_of(export["csa"], "").any():
        assumed.append(phrase("without CSA the pool is RUB"))
    if assumed:
        yield note(
            "export-assumptions",
            "{file} is the exchange terminal's export, read on assumptions from sample files: {assumptions}",
            file=export.name,
            assumptions=format_list(assumed, len(assumed), "; "),
        )


def _reading_warnings(export: Table, names: pd.DataFrame) -> Iterator[Message]:
    """Warnings about readings that rest on one sample row, and about amounts that contradict the reading."""
    option, fx_swap = _is_in(names, "product", *RATE_OPTIONS), _is_in(names, "product", "FXSWAP")
    in_one_currency = ~_is_in(names, "product", *FX_PRODUCTS, "XCCY")
    rate = np.select(
        [in_one_currency, fx_swap, _is_in(names, "product", "XCCY")], [1, export["курс"], np.nan], export["цена"]
    )
    by_fixed_leg = [text for text in export["направление"].categories if normalize_word(text).endswith("fixed")]
    years = np.maximum((export["окончание"] - export["начало"]) / np.timedelta64(365, "D"), _SHORTEST_YEARS)
    amount_ratio = export["сумма_2"] / (export["сумма_1"] * np.where(rate == 0, np.nan, rate))
    checks = (
        (
            fx_swap & (np.abs(export["цена"]) > _WIDEST_RATE_GAP * years * export["курс"]),
            warning(
                "export-points-in-pips",
                "an FX swap's Цена is read in whole units of the second currency, but looks like pips or kopecks",
            ),
        ),
        (
            option & one_of(export["направление"], *by_fixed_leg) & ~names["side_stated"].to_numpy(dtype=bool),
            warning(
                "export-cap-side-assumed",
                "Pay Fixed on a cap or a floor is taken to mean bought; if it does not, give {example}",
                example=MappingHint("direction", "directions", "Cap Pay Fixed", "sell"),
            ),
        ),
        (
            option & (export["цена"] != 0) & np.isnan(export["сумма_премии"]),
            warning(
                "export-premium-assumed-paid",
                "a cap's or a floor's Цена is taken for a premium that is already paid, and is left out of its NPV",
            ),
        ),
        (
            np.abs(amount_ratio - 1) > _AMOUNT_TOLERANCE,
            warning("export-amounts-disagree", "Сумма 2 does not follow from Сумма 1 and the rate, and is not used"),
        ),
        (
            ~fx_swap & (np.nan_to_num(export["курс"]) != 0),
            warning("export-rate-unused", "Курс is not used, because it is read only for FX swaps"),
        ),
    )
    for where, message in checks:
        if where.any():
            ids = format_list(export[_SOURCE_COLUMNS["id"]][where])
            yield message.within(phrase("{message} ({count}: {trades})", count=count_trades(where), trades=ids)).at(
                export.name
            )
