"""The Moscow Exchange's histories of RUSFAR and of the government zero curve, from its ISS in any form."""

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base import words
from marketdata.base.errors import some
from marketdata.base.messages import uncoded
from marketdata.base.notes import tell
from marketdata.base.reading import Reading
from marketdata.observations import observed
from marketdata.publishers.layout import Layout, mentions, read_by_tenor
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet

_GOVERNMENT_CURVE = "OFZ"
_RUSFAR = Schema(
    "RUSFAR",
    (Column("secid", "code", True), Column("tradedate", "date", True), Column("close", "percent", True, gaps=True)),
    guarded=False,
)


def _rusfar(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """A code that ends in IND is the level of a compounded index, not a rate."""
    table = read_table(sheet, _RUSFAR, reading)
    codes = table.frame["secid"].astype(str)
    ours = codes.str.startswith("RUSFAR")
    if not ours.all():
        tell([uncoded("note", f"{sheet.name}: the rows of {some(list(codes[~ours].unique()))} are not used")])
    kind = np.where(codes.str.endswith("IND"), kinds.INDEX_LEVEL, kinds.PAST_RATE)
    close = table.frame["close"].replace(0, np.nan).where(ours)
    return observed(table, table["tradedate"], codes.str.removesuffix("IND"), kind, "", close)


def _is_rusfar(head: list[list[str]]) -> bool:
    return mentions(head, "^RUSFAR") and _RUSFAR.fits(head)


def _is_rusfar_index(head: list[list[str]]) -> bool:
    return _is_rusfar(head) and mentions(head, r"^RUSFAR\w*IND$") and not mentions(head, r"^RUSFAR(\d[WM])?$")


def _government_curve(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """The exchange publishes annually compounded yields, under headers such as `period_0.25`."""
    rows = read_by_tenor(
        sheet, reading, "tradedate", lambda text: words.tenor(f"{12 * float(text.lower().removeprefix('period_')):g}M")
    )
    zero = 100 * np.log1p(rows["quote"].where(rows["quote"] > -100) / 100)
    return rows.assign(curve=_GOVERNMENT_CURVE, instrument=kinds.ZERO, quote=zero).dropna(subset="quote")


LAYOUTS = (
    Layout("index levels (not rates), Moscow Exchange", _is_rusfar_index, _rusfar),
    Layout("RUSFAR, Moscow Exchange", _is_rusfar, _rusfar),
    Layout("government zero curve, Moscow Exchange", lambda head: mentions(head, r"^period_\d"), _government_curve),
)
