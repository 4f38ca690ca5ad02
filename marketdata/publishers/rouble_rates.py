"""Rouble rates as their publishers deliver them.

The Bank of Russia publishes RUONIA, the key rate and the official FX rates. The National Finance Association (NFA)
publishes ROISfix and MosPrime. The Moscow Exchange publishes RUSFAR and the government zero curve, and has RUONIA and
the key rate among its indices.
"""

import re
import tomllib
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base import words
from marketdata.base.days import dates, days
from marketdata.base.messages import note, phrase, problem
from marketdata.base.notes import emit_notes
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.calendars import production_calendar
from marketdata.observations import to_observations
from marketdata.publishers.layout import Head, Layout, mentions, note_unused_rows, read_by_tenor, series_layout
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet

_OFFICIAL_RATES = Schema(
    "official FX rates",
    (
        Column("nominal", "number", True, ("единиц",)),
        Column("data", "date", True, ("date", "дата")),
        Column("curs", "number", True, ("value", "курс")),
        Column("charcode", "text", aliases=("букв код",)),
        Column("cdx", "text", aliases=("валюта",)),
        Column("id", "text"),
    ),
    guarded=False,
)
_CURRENCY_COLUMNS = ("charcode", "cdx", "id")
_UNNAMED_KEY_RATE = Schema(
    "key rate",
    (Column("дата", "date", True, ("dt",)), Column("ставка", "percent", True, ("rate",), gaps=True)),
)
_KEY_RATE_STEP = 0.25


@cache
def _currencies() -> dict[str, dict[str, str]]:
    return tomllib.loads(files("marketdata.publishers").joinpath("bank_of_russia.toml").read_text("utf-8"))


def bank_currency_id(currency: str) -> str:
    """The Bank of Russia's own id of a currency, such as `R01235` for `USD`."""
    return _currencies()[currency]["id"]


def _currency_code(text: str) -> str:
    """The ISO code for a code, for the Bank's own id, or for a Russian name in any case and number; or empty."""
    if re.fullmatch(r"[A-Za-z]{3}", text):
        return text.upper().replace("RUR", "RUB")
    key = normalize_word(text)
    named = (code for code, each in _currencies().items() if text == each.get("id") or re.search(each["name"], key))
    return next(named, "")


def _is_official_rates(head: Head) -> bool:
    top, missing = _OFFICIAL_RATES.header_row(head)
    if missing:
        return False
    columns = {
        _OFFICIAL_RATES.headers[key].name for key in map(normalize_word, head[top]) if key in _OFFICIAL_RATES.headers
    }
    by_id = "id" in columns and any(re.fullmatch(r"R\d{5}\w?", cell) for row in head for cell in row)
    # A desk's table of FX deals may have a date, a nominal, a rate and a currency too.
    by_name = "cdx" in columns and not {"cdx", "единиц"}.isdisjoint(map(normalize_word, head[top]))
    return by_id or by_name or "charcode" in columns


def _read_official_rates(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read official FX rates, in roubles for one unit. A rate dated D is moved to the business day before, when it was
    set.
    """
    table = read_table(sheet, _OFFICIAL_RATES, reading)
    column = next(name for name in _CURRENCY_COLUMNS if name in table.headers)
    names = table[column]
    codes = np.array([_currency_code(name) for name in names.categories], dtype=object)[names.codes]
    table.flag(
        codes == "",
        column,
        lambda at: problem(
            "unknown-currency", "unknown currency {currency!r}; write its code, such as USD", currency=names[at]
        ),
    )
    for name in ("nominal", "curs"):
        table.flag(table[name] <= 0, name, problem("nonpositive-fx-rate", "must be above zero"))
    table.raise_problems()
    set_on = production_calendar("RU").preceding(days(table.frame["data"]) - 1)
    return to_observations(table, dates(set_on), codes + "RUB", kinds.OFFICIAL, "", table["curs"] / table["nominal"])


def _is_unnamed_key_rate(head: Head) -> bool:
    """The site's table is headed only `Дата` and `Ставка`. Unlike a market rate, it moves in quarters of a point."""
    top, missing = _UNNAMED_KEY_RATE.header_row(head)
    if missing or {normalize_word(cell) for cell in head[top] if cell} not in ({"дата", "ставка"}, {"dt", "rate"}):
        return False
    at = next(at for at, cell in enumerate(head[top]) if normalize_word(cell) in ("ставка", "rate"))
    cells = [row[at] for row in head[top + 1 :] if row[at]]
    return bool(cells) and all(re.fullmatch(r"[1-9]\d?([.,](0|25|5|75)0*)?\s*%?", cell) for cell in cells)


def _read_unnamed_key_rate(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    table = read_table(sheet, _UNNAMED_KEY_RATE, reading)
    fix = phrase("if this is another rate, name it, as in {arg.market:RUONIA={file}}", file=sheet.name)
    off_step = problem("not-key-rate", "is not a key rate, which moves by quarter points; {fix}", fix=fix)
    table.flag(table["ставка"] % _KEY_RATE_STEP > 0, "ставка", off_step)
    table.raise_problems()
    if sheet.form != "XML":
        emit_notes([note("assumed-key-rate", "is read as the key rate; {fix}", fix=fix).at(sheet.name)])
    return to_observations(table, table["дата"], "KEYRATE", kinds.PAST_RATE, "", table["ставка"])


_KEY_RATE_HEADER = r"key[ _]?rate|ключевая ставка(, %.*)?"
_BANK_LAYOUTS = (
    series_layout(
        phrase("RUONIA, Bank of Russia"), "RUONIA", kinds.PAST_RATE, "dt|d0|дата ставки", r"ruo|ставка ruonia.*"
    ),
    series_layout(
        phrase("RUONIA index, Bank of Russia"), "RUONIA", kinds.INDEX_LEVEL, "дата", "индекс", mark="^3 месяца$"
    ),
    series_layout(
        phrase("key rate, Bank of Russia"), "KEYRATE", kinds.PAST_RATE, "date|дата", _KEY_RATE_HEADER, guarded=True
    ),
    Layout(phrase("key rate, Bank of Russia"), _is_unnamed_key_rate, _read_unnamed_key_rate, guessed=True),
    Layout(phrase("official FX rates, Bank of Russia"), _is_official_rates, _read_official_rates),
)


def _read_roisfix(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    return read_by_tenor(sheet, reading, "дата ставки").assign(curve="RUONIA", instrument="OIS")


def _read_mosprime(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    rows = read_by_tenor(sheet, reading, "дата ставки")
    return rows.assign(curve="MOSPRIME" + rows["tenor"], instrument=kinds.PAST_RATE, tenor="")


_NFA_LAYOUTS = (
    Layout(phrase("ROISfix quotes, NFA"), lambda head: mentions(head[:3], "АРХИВ.*ROISFIX"), _read_roisfix),
    Layout(phrase("MosPrime, NFA"), lambda head: mentions(head[:3], "АРХИВ.*MOSPRIME"), _read_mosprime),
)


_GOVERNMENT_CURVE = "OFZ"
_EXCHANGE_RATES = r"^(RUSFAR|(RUONIA|KEYRATE)(IND)?$)"
"""The codes of the rates among the exchange's indices."""
_INDEX_HISTORY = Schema(
    "index history",
    (Column("secid", "code", True), Column("tradedate", "date", True), Column("close", "percent", True, gaps=True)),
    guarded=False,
)


def _read_index_history(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the exchange's history of rates, in percent. A code that ends in IND is a compounded index, not a rate."""
    table = read_table(sheet, _INDEX_HISTORY, reading)
    codes = table.frame["secid"].astype(str)
    is_rate = codes.str.match(_EXCHANGE_RATES)
    note_unused_rows(list(codes[~is_rate].unique()), sheet)
    kind = np.where(codes.str.endswith("IND"), kinds.INDEX_LEVEL, kinds.PAST_RATE)
    close = table.frame["close"].replace(0, np.nan).where(is_rate)
    return to_observations(table, table["tradedate"], codes.str.removesuffix("IND"), kind, "", close)


def _is_index_history(head: Head) -> bool:
    return mentions(head, _EXCHANGE_RATES) and _INDEX_HISTORY.fits(head)


def _is_rusfar(head: Head) -> bool:
    return _is_index_history(head) and not mentions(head, "^(RUONIA|KEYRATE)")


def _is_rusfar_index(head: Head) -> bool:
    return _is_rusfar(head) and mentions(head, r"^RUSFAR\w*IND$") and not mentions(head, r"^RUSFAR(\d[WM])?$")


def _read_government_curve(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read the annually compounded yields under headers such as `period_0.25` as continuous zero rates in percent."""
    rows = read_by_tenor(
        sheet,
        reading,
        "tradedate",
        lambda text: words.parse_tenor(f"{12 * float(text.lower().removeprefix('period_')):g}M"),
    )
    zero = 100 * np.log1p(rows["quote"].where(rows["quote"] > -100) / 100)
    return rows.assign(curve=_GOVERNMENT_CURVE, instrument=kinds.ZERO, quote=zero).dropna(subset="quote")


_EXCHANGE_LAYOUTS = (
    Layout(phrase("index levels (not rates), Moscow Exchange"), _is_rusfar_index, _read_index_history),
    Layout(phrase("RUSFAR, Moscow Exchange"), _is_rusfar, _read_index_history),
    Layout(phrase("rouble rates, Moscow Exchange"), _is_index_history, _read_index_history),
    Layout(
        phrase("government zero curve, Moscow Exchange"),
        lambda head: mentions(head, r"^period_\d"),
        _read_government_curve,
    ),
)
LAYOUTS = (*_BANK_LAYOUTS, *_NFA_LAYOUTS, *_EXCHANGE_LAYOUTS)
