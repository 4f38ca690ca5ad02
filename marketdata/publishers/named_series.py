"""Dated series that fit no publisher's layout.

A series or a grid of tenors is read under the name that the user gives it. Columns that are headed by the names of
indices need no name.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base import words
from marketdata.base.errors import InputError
from marketdata.base.messages import format_list, note, phrase, problem, suggest, warning
from marketdata.base.notes import emit_notes
from marketdata.base.reading import Reading
from marketdata.observations import to_observations, to_percent
from marketdata.publishers.layout import NONPOSITIVE_FX_RATE, Head, tenors_in
from marketdata.tables.dates import parse_date
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, FIXED_INDICES, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet

_INDEX = Column("index", "code", choices=FIXED_INDICES)
_VALUE_HEADERS = "rate ставка fixing фиксинг value значение quote котировка курс close px_last last price цена mid"
_VALUE = Column("value", "percent", aliases=_VALUE_HEADERS.split())
_TERM_RATES = ("MOSPRIME", "EURIBOR", "USDLIBOR", "CHFLIBOR")
_OTHER_INDICES = re.compile(rf"SARON|(RUSFAR|{'|'.join(_TERM_RATES)})\d+[WM]")
_ROUBLE_RATES = ("RUONIA", "KEYRATE", "MOSPRIME", "RUSFAR")
_LOWEST_ROUBLE_RATE = 0.4
_SERIES_KINDS = (kinds.PAST_RATE, kinds.INDEX_LEVEL, *kinds.FX_QUOTES)
_SWAP_KINDS = ("OIS", "IRS", "FRA", "FXSWAP", "XCCY", "BASIS")
_GRID_KINDS = (kinds.PAST_RATE, *_SWAP_KINDS, *kinds.SMILE_QUOTES, kinds.NORMAL_VOLATILITY, kinds.ZERO, kinds.DISCOUNT)
_FIGURE = re.compile(r"(?!\d+\.\d+\.\d)[-+\u2212]?[\d\s.,]+%?|[\u2013\u2014-]")
_UNITS = ("PERCENT", "DECIMAL", "INVERSE")
"""`INVERSE` says that an FX rate is given the other way round, such as euros per dollar for EURUSD."""


@dataclass(frozen=True)
class SeriesName:
    """The name that a user gives a file, as in `RUONIA=file.csv`, with its optional kind and unit."""

    name: str
    kind: str = ""
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> "SeriesName":
        """Parse a name such as `RUONIA`, `RUONIA:decimal` or `USDRUB:FXSWAP`."""
        name, *options = text.split(":")
        name, options = (
            _INDEX.spellings.get(words.normalize_word(name), words.normalize_code(name)),
            [*map(words.normalize_code, options)],
        )
        known = dict.fromkeys((*_SERIES_KINDS, *_GRID_KINDS, *_UNITS))
        if wrong := [each for each in options if each not in known]:
            raise InputError(
                problem(
                    "bad-series-name",
                    "the name {text!r} in {arg.market} has the unknown kind or unit {option!r}; {fix}",
                    text=text,
                    option=wrong[0],
                    fix=suggest(wrong[0], known),
                )
            )
        if not name:
            raise InputError(
                problem("bad-series-name", "{text!r} in {arg.market} is not a name; give one such as RUONIA", text=text)
            )
        kind = next((each for each in options if each not in _UNITS), "")
        return cls(name, kind, next((each for each in options if each in _UNITS), ""))

    @property
    def is_pair(self) -> bool:
        """Whether it names two currencies."""
        return len(self.name) == 6 and self.name[3:] in CURRENCIES and self.name.isalpha()


def _is_date(text: str) -> bool:
    try:
        parse_date(text, "dmy" if re.match(r"1[3-9]|[23]\d", text) else "mdy")
    except ValueError:
        return False
    return True


def _first_dated_cell(head: Head) -> tuple[int, int] | None:
    """The row and column of the first date that stands among figures, unlike one in a title."""
    for position, row in enumerate(head):
        # A price of five digits reads as an Excel date, so one that is written as a date comes first.
        dated = sorted((bool(_FIGURE.fullmatch(cell)), at) for at, cell in enumerate(row) if _is_date(cell))
        if dated and any(_FIGURE.fullmatch(cell) for at, cell in enumerate(row) if at != dated[0][1]):
            return position, dated[0][1]
    return None


def is_unnamed_series(head: Head) -> bool:
    """Whether a sheet is dates with one column of figures, or with columns headed by tenors."""
    if (found := _first_dated_cell(head)) is None:
        return False
    return sum(map(bool, head[found[0]])) == 2 or (found[0] > 0 and bool(tenors_in(head[found[0] - 1])))


def read_named_series(sheet: Sheet, reading: Reading, series: SeriesName) -> pd.DataFrame:
    """Read a series or a grid of tenors as observations of `series`, with a note that says how it was understood."""
    head = sheet.head()
    sheet, header, date = _with_header(sheet)
    tenors = {text: "ON" if tenor == "1D" else tenor for text, tenor in tenors_in(header).items()}
    values = list(tenors) or [_value_header(sheet, [text for text in header if text and text != date], series)]
    if series.is_pair:
        _refuse_other_pair(series, values[0], head, sheet.name)
    columns = (Column(date, "date", True), *(Column(text, "percent", True, gaps=True) for text in values))
    table = read_table(
        sheet, Schema(f"values of {series.name}", columns, unread=UnreadColumns(level="warning")), reading
    )
    parts = []
    for text in values:
        curve, kind, tenor = _column_key(series, tenors.get(text, ""), sheet.name)
        if series.unit == "INVERSE" and kind not in kinds.FX_QUOTES:
            not_fx = problem(
                "wrong-series-kind", "holds {kind}, but only a series of FX rates can be inverted", kind=kind
            )
            raise InputError(not_fx.at(sheet.name))
        if kind in kinds.FX_QUOTES:
            table.flag(table[text] <= 0, text, NONPOSITIVE_FX_RATE)
        quotes = np.where(table[text] == 0, np.nan, table[text]) if tenors else table[text]
        parts.append(to_observations(table, table[date], curve, kind, tenor, quotes))
    table.raise_problems()
    rows = pd.concat(parts, ignore_index=True)
    held = dict.fromkeys(zip(rows["curve"], rows["instrument"], strict=True))
    names = [
        phrase("{index} fixings", index=curve) if kind == kinds.PAST_RATE else f"{curve} {kind}" for curve, kind in held
    ]
    read_as = format_list(names, 12) if names else phrase("nothing: it has no values")
    emit_notes([note("read-as", "was read as {table}", table=read_as).at(sheet.name)])
    if series.unit == "INVERSE":
        return rows.assign(quote=1 / rows["quote"])
    return rows.assign(quote=to_percent(rows["quote"])) if _in_decimals(rows, series, sheet.name) else rows


def index_headers(head: Head) -> dict[str, str]:
    """The index that each header names, in a sheet with dates down and indices across. Otherwise it is empty."""
    if not any(_index_name(cell) for row in head for cell in row) or (found := _first_dated_cell(head)) is None:
        return {}
    if (top := _header_position(head, *found)) is None or tenors_in(head[top]):
        return {}
    return {cell: name for at, cell in enumerate(head[top]) if at != found[1] and (name := _index_name(cell))}


def _index_name(header: str) -> str:
    """The index that a header names, or an empty string."""
    if not header[:1].isalpha() and not header.startswith("€"):
        return ""
    code = words.normalize_code(header)
    known = _INDEX.spellings.get(words.normalize_word(header)) or _INDEX.spellings.get(code.lower())
    return known or (code if _OTHER_INDICES.fullmatch(code) else "")


def read_index_columns(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the fixings of a sheet that has a column of dates, and a column for each index."""
    indices = index_headers(sheet.head())
    sheet, _, date = _with_header(sheet)
    columns = (Column(date, "date", True), *(Column(text, "percent", True, gaps=True) for text in indices))
    table = read_table(sheet, Schema("fixings", columns, unread=UnreadColumns(level="warning")), reading)
    parts = []
    for text, name in indices.items():
        series = SeriesName(name)
        rows = to_observations(table, table[date], *_column_key(series, "", sheet.name), table[text])
        parts.append(rows.assign(quote=to_percent(rows["quote"])) if _in_decimals(rows, series, sheet.name) else rows)
    names = [phrase("{index} fixings", index=name) for name in indices.values()]
    emit_notes([note("read-as", "was read as {table}", table=format_list(names, 12)).at(sheet.name)])
    return pd.concat(parts, ignore_index=True)


def _header_position(head: Head, first: int, dated: int) -> int | None:
    """The position of the header above row `first`. Rows that have a date in column `dated` may stand between them."""
    return next((at for at in reversed(range(first)) if any(head[at]) and not _is_date(head[at][dated])), None)


def _with_header(sheet: Sheet) -> tuple[Sheet, list[str], str]:
    """The sheet with a header above its dates, that header, and the header of the column of dates."""
    head = sheet.head()
    if (found := _first_dated_cell(head)) is None:
        undated = problem("not-a-series", "is given a name, but has no column of dates with figures beside it")
        raise InputError(undated.at(sheet.name))
    first, dated = found
    top = _header_position(head, first, dated)
    if top is None or not any(cell for at, cell in enumerate(head[top]) if at != dated):
        header = ["date" if at == dated else f"column {at + 1}" if cell else "" for at, cell in enumerate(head[first])]
        return sheet.with_header_before(0 if top is None else top + 1, header), header, "date"
    header = [cell or ("date" if at == dated else "") for at, cell in enumerate(head[top])]
    return sheet.with_header(top, header), header, header[dated]


def _value_header(sheet: Sheet, headers: list[str], series: SeriesName) -> str:
    """The only column of values, or the one that is headed by the name or by a word such as `close`."""
    indices = {text: _INDEX.spellings.get(words.normalize_word(text), words.normalize_code(text)) for text in headers}
    name = series.name[3:] + series.name[:3] if series.unit == "INVERSE" else series.name
    own = [text for text in headers if indices[text] == name]
    found = own or (
        headers if len(headers) == 1 else [text for text in headers if words.normalize_word(text) in _VALUE.headers]
    )
    if len(found) != 1:
        several = problem(
            "ambiguous-value-column",
            "has several columns that might be the values: {columns}; give the one to read the header {name}",
            columns=format_list(headers, 12),
            name=series.name,
        )
        raise InputError(several.at(sheet.name))
    if not own and indices[found[0]] in FIXED_INDICES and not series.name.startswith(indices[found[0]]):
        mismatch = problem(
            "wrong-series-name",
            "is named {name}, but its column is headed {header!r}",
            name=series.name,
            header=found[0],
        )
        raise InputError(mismatch.at(sheet.name))
    return found[0]


def _refuse_other_pair(series: SeriesName, header: str, head: Head, file: str) -> None:
    """Refuse a file whose header of values, or else whose title, names another pair or this one the other way round.

    Such rates are never inverted unasked: some write "RUB/USD" for roubles per dollar, and others for its inverse.
    """
    base, second = series.name[:3], series.name[3:]
    currency = "|".join({*CURRENCIES, base})
    first_row, _ = _first_dated_cell(head) or (0, 0)
    titles = [cells[0] for row in head[:first_row] if len(cells := [cell for cell in row if cell]) == 1]
    for text in (header, *titles):
        found = re.search(rf"(?<![A-Z])({currency})[ /_-]?({currency})(?![A-Z])", text.upper().replace("RUR", "RUB"))
        if found is None:
            continue
        if found.groups() == (base, second) or (found.groups() == (second, base) and series.unit == "INVERSE"):
            return
        if found.groups() == (second, base):
            mismatch = problem(
                "inverted-pair",
                "is named {name}, but {header!r} names the pair the other way round. If the values are {base} for one "
                "{second}, give it as {arg.market:{name}:inverse=FILE}; if they are {second} for one {base}, write "
                "{base}/{second} there",
                name=series.name,
                header=text,
                base=base,
                second=second,
            )
        else:
            mismatch = problem(
                "wrong-series-name",
                "is named {name}, but its column is headed {header!r}",
                name=series.name,
                header=text,
            )
        raise InputError(mismatch.at(file))


def _column_key(series: SeriesName, tenor: str, file: str) -> tuple[str, str, str]:
    """The curve, the kind and the tenor of a column. `tenor` is empty for a series."""
    name, kind = series.name, series.kind
    if kind and kind not in (_GRID_KINDS if tenor else _SERIES_KINDS):
        shape = phrase("a grid of tenors") if tenor else phrase("one series without a tenor")
        raise InputError(
            problem("wrong-series-kind", "is {shape}, so it cannot hold {kind}", shape=shape, kind=kind).at(file)
        )
    if not tenor:
        if name in _TERM_RATES:
            vague = problem(
                "vague-series-name", "{name} has several tenors; say which, as in {arg.market:{name}3M=FILE}", name=name
            )
            raise InputError(vague.at(file))
        return name, kind or ("SPOT" if series.is_pair else kinds.PAST_RATE), ""
    if series.is_pair and not kind:
        vague = problem(
            "vague-series-name",
            "is a grid of tenors; say of which instrument, as in {arg.market:{name}:FXSWAP=FILE}",
            name=name,
        )
        raise InputError(vague.at(file))
    family = re.sub(r"\d+[WM]$", "", name)
    is_term_rate = family in _TERM_RATES or family != name
    if kind == kinds.PAST_RATE or (not kind and is_term_rate and words.tenor_years(tenor) <= 1 and "x" not in tenor):
        return (family if tenor == "ON" and not is_term_rate else family + tenor), kinds.PAST_RATE, ""
    if not kind and tenor == "ON":
        return name, kinds.PAST_RATE, ""
    swap = "IRS" if is_term_rate or name in ("KEYRATE", "FR007") else "OIS"
    return name, kind or ("FRA" if "x" in tenor else swap), tenor


def _in_decimals(rows: pd.DataFrame, series: SeriesName, file: str) -> bool:
    """Whether the rates are decimals and not percent. No rouble rate has been under 0.4%, but foreign rates have."""
    if series.unit or series.is_pair or series.kind in (kinds.INDEX_LEVEL, kinds.DISCOUNT) or rows.empty:
        return series.unit == "DECIMAL"
    if rows["quote"].abs().max() >= _LOWEST_ROUBLE_RATE:
        return False
    is_rouble = series.name.startswith(_ROUBLE_RATES) and "CNY" not in series.name
    first = float(rows["quote"].iloc[0])
    assumed = warning(
        "assumed-unit",
        "all values are under {limit} and are read as {unit}, so {value:g} is {percent:g}%; say which with "
        "{arg.market:{name}:decimal=FILE} or {arg.market:{name}:percent=FILE}",
        limit=_LOWEST_ROUBLE_RATE,
        unit=phrase("decimals") if is_rouble else phrase("percent"),
        value=first,
        percent=first * 100 if is_rouble else first,
        name=series.name,
    )
    emit_notes([assumed.at(file)])
    return is_rouble
