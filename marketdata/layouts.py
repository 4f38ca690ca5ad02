"""Kopeck's own market tables, and the list of every layout of market file in the order in which they are tried.

The own tables are quotes, fixings, finished curves, calendar changes and meetings. Each reader returns observations.
"""

import re

import numpy as np
import pandas as pd

from marketdata import kinds
from marketdata.base import words
from marketdata.base.days import NO_DAY, add_tenor, date_of, days
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, counted, note, phrase, problem, warning
from marketdata.base.notes import emit_notes
from marketdata.base.reading import Reading
from marketdata.base.words import normalize_word
from marketdata.observations import to_observations
from marketdata.publishers import bloomberg, foreign_rates, risk_rates, rouble_rates, spfi
from marketdata.publishers.layout import NONPOSITIVE_FX_RATE, Head, Layout
from marketdata.publishers.named_series import index_headers, is_unnamed_series, read_index_columns
from marketdata.tables.columns import one_of
from marketdata.tables.dates import parse_date
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, DATE, FIXED_INDICES, INDICES, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

_INSTRUMENT_WORDS = {
    "FIXING": ("фиксинг",),
    "DEPO": ("deposit", "депозит", "депо"),
    "FUTURE": ("futures", "fut", "фьючерс"),
    "IRS": ("процентный своп",),
    "FXSWAP": ("валютный своп",),
    "XCCY": ("CCS", "валютно-процентный своп"),
    "BASIS": ("basis swap", "базисный своп"),
    "SPOT": ("спот",),
    "CENTRAL": ("центральный курс",),
    "RR": ("risk reversal",),
    "BF": ("butterfly",),
    "CAPVOL": ("cap volatility", "flat vol", "flat volatility"),
}
_FX_RATES = (*kinds.FX_QUOTES, kinds.OFFICIAL, kinds.RISK_RATE)
_AT_A_DATE = (*kinds.SMILE_QUOTES, *kinds.RATE_VOLATILITIES, *kinds.GIVEN_POINTS)
_INSTRUMENTS = {name: _INSTRUMENT_WORDS.get(name, ()) for name in (*kinds.RATE_QUOTES, *_FX_RATES, *_AT_A_DATE)}
_CURVE = Column("curve", "code", required=True, aliases=("кривая",), choices=INDICES)
_TENOR_WORDS = ("срок", "тенор", "term")
_LONGEST_WAIT_DAYS = 31
_STRIKE = re.compile(r"([-−]?\d+(?:[.,]\d+)?)\s*%?")
_MEETING_STATUS = {"scheduled": ("held", "planned", "confirmed", "плановое"), "cancelled": ("canceled", "отменено")}

QUOTES = Schema(
    "quotes",
    (
        DATE,
        _CURVE,
        Column("instrument", "choice", required=True, aliases=("инструмент",), choices=_INSTRUMENTS),
        Column("tenor", "tenor", aliases=_TENOR_WORDS),
        Column("quote", "percent", required=True, aliases=("котировка", "значение", "ставка", "value", "mid")),
        Column("start", "date", aliases=("start date", "начало", "дата начала")),
        Column("end", "date", aliases=("end date", "окончание", "дата окончания")),
        Column("convexity", "bp", aliases=("convexity adjustment", "выпуклость")),
        Column("strike", "text", aliases=("страйк",)),
        # With these two, the `quotes` table of `kopeck curves` gives back what was quoted.
        Column("quoted_under", "code", choices=INDICES),
        Column("proxy_spread", "number"),
    ),
)
MEETINGS = Schema(
    "meetings",
    (
        Column("currency", "code", aliases=("валюта",), choices=CURRENCIES),
        Column("meeting", "date", required=True, aliases=("meeting date", "заседание", "дата заседания")),
        Column("effective", "date", aliases=("effective date", "вступает в силу", "действует с")),
        Column("rate", "percent", aliases=("decision", "key rate", "ставка", "решение", "ключевая ставка")),
        Column("status", "choice", aliases=("статус",), choices=_MEETING_STATUS),
    ),
)
FIXINGS = Schema(
    "fixings",
    (
        DATE,
        Column("index", "code", required=True, aliases=("индекс",), choices=FIXED_INDICES),
        Column("rate", "percent", required=True, aliases=("ставка", "значение", "фиксинг", "fixing", "value")),
    ),
)
# A column such as `compounding` or `day count` would change what the values mean.
_BESIDE_A_CURVE = UnreadColumns(harmless=("^(discount|zero|forward)$",), level="warning")
ZERO_HISTORY, DISCOUNT_HISTORY = (
    Schema("curve history", (DATE, _CURVE, Column("tenor", "text", True, _TENOR_WORDS), value), unread=_BESIDE_A_CURVE)
    for value in (Column("zero", "percent", True, gaps=True), Column("discount", "number", True, gaps=True))
)
_STATUS = {"holiday": ("off", "выходной", "праздник"), "working": ("business", "рабочий")}
CALENDAR = Schema(
    "calendar changes",
    (
        Column("calendar", "code", required=True, aliases=("календарь",)),
        DATE,
        Column("status", "choice", required=True, aliases=("статус",), choices=_STATUS),
    ),
)


def read_quotes(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read quotes: the columns `date, curve, instrument, quote`, with a `tenor` or with `start` and `end`."""
    table = read_table(sheet, QUOTES, reading, _check_quotes)
    rows, tenors = table.frame, _with_strikes(table, _tenors(table.frame))
    curves = np.where(rows["quoted_under"] == "", rows["curve"], rows["quoted_under"])
    quoted = (rows["quote"] - rows["proxy_spread"]).round(12).fillna(rows["quote"])
    quotes = to_observations(table, rows["date"], curves, rows["instrument"], tenors, quoted)
    if rows["convexity"].isna().all():
        return quotes
    convexity = rows["convexity"].where(rows["instrument"] == "FUTURE")
    return pd.concat([quotes, to_observations(table, rows["date"], curves, kinds.CONVEXITY, tenors, convexity)])


def _tenors(rows: pd.DataFrame) -> np.ndarray:
    """The tenor of each quote. Dates override a tenor beside them. With a start alone, the tenor counts from it."""
    tenors, starts, ends = np.array(rows["tenor"], dtype=object), days(rows["start"]), days(rows["end"])
    for at in np.flatnonzero(_is_dated(rows)):
        end = add_tenor(starts[at], tenors[at]) if ends[at] == NO_DAY else ends[at]
        has_start = starts[at] != NO_DAY and rows["instrument"].iloc[at] not in _AT_A_DATE
        tenors[at] = words.dated_tenor(str(date_of(starts[at])) if has_start else "", str(date_of(end)))
    return np.where(rows["instrument"].isin(_FX_RATES), "", tenors)


def _with_strikes(table: Table, tenors: np.ndarray) -> np.ndarray:
    """Add to each tenor its quote's strike in percent. A strike that is blank or `ATM` is at the money."""
    texts, takes_strike = table["strike"], one_of(table["instrument"], *kinds.RATE_VOLATILITIES)
    for text in (str(each) for each in texts.categories if str(each).upper() not in ("", "ATM")):
        given = one_of(texts, text) & takes_strike
        if number := _STRIKE.fullmatch(text):
            strike = float(number[1].replace(",", ".").replace("−", "-"))
            tenors[given] = [kinds.struck_tenor(tenor, strike) for tenor in tenors[given]]
        else:
            unclear = problem("bad-strike", "{value!r} is not a strike; give a rate in percent, or ATM", value=text)
            table.flag(given, "strike", unclear)
    if len(unused := np.flatnonzero(~takes_strike & ~one_of(texts, "", "ATM"))):
        misplaced = warning(
            "unused-strike", "only NVOL and CAPVOL take a strike, so those of other quotes are not used"
        )
        emit_notes([misplaced.at(table.name, int(table.rows[unused[0]]), "strike")])
    table.raise_problems()
    return tenors


def _is_dated(rows: pd.DataFrame) -> np.ndarray:
    """Whether each quote is defined by its dates. A fixing or an overnight FX swap is always defined by its tenor."""
    dated = rows["end"].notna().to_numpy() | rows["start"].notna().to_numpy()
    if not dated.any():
        return np.asarray(dated)
    over_a_night = (rows["instrument"] == "FXSWAP") & rows["tenor"].isin(("ON", "TN", "SN"))
    return np.asarray(dated & ~over_a_night & ~rows["instrument"].isin(("FIXING", *_FX_RATES)))


def _check_quotes(table: Table) -> None:
    """Flag the rows whose tenor, dates, convexity or value do not suit their instrument."""
    rows, instrument, dated = table.frame, table["instrument"], _is_dated(table.frame)
    starts, ends = dated & rows["start"].notna().to_numpy(), dated & rows["end"].notna().to_numpy()
    fx, forward = one_of(instrument, *_FX_RATES), one_of(instrument, "FRA", "FUTURE")
    span = one_of(table["tenor"], *(each for each in table["tenor"].categories if "x" in each))
    no_tenor = problem("blank-cell", "is blank; give a tenor such as 3M, or an end")
    table.flag(~fx & one_of(table["tenor"], "") & ~ends, "tenor", no_tenor)
    table.flag(
        forward & ~span & ~starts,
        "tenor",
        lambda at: problem(
            "quote-needs-period",
            "a {instrument} needs its start and its end; write it as 3x6, or give both dates",
            instrument=instrument[at],
        ),
    )
    one_date = problem("quote-needs-period", "3x6 counts from spot; give both dates beside it, or neither")
    table.flag(forward & span & (starts != ends), "end", one_date)
    misplaced = ~forward & span & ~(starts & ends) & ~one_of(instrument, "")
    table.flag(misplaced, "tenor", problem("bad-tenor", "only a FRA takes a tenor such as 3x6; write it as 6M"))
    table.flag(ends & (table["end"] <= table["start"]), "end", problem("quote-ends-early", "must be after the start"))
    expired = ends & (table["end"] <= table["date"]) & one_of(instrument, *_AT_A_DATE)
    table.flag(expired, "end", problem("quote-ends-early", "must be after the date"))
    forward_cap = starts & one_of(instrument, kinds.CAP_VOLATILITY)
    table.flag(forward_cap, "start", problem("unexpected-start", "a quoted cap runs from spot; leave its start blank"))
    adjusted = ~one_of(instrument, "FUTURE") & (np.abs(table["convexity"]) > 0)
    table.flag(adjusted, "convexity", problem("unexpected-convexity", "only a FUTURE takes a convexity adjustment"))
    risk_rates.flag_unlikely_rates(table, "quote", one_of(instrument, kinds.RISK_RATE))
    table.flag(fx & (table["quote"] <= 0), "quote", NONPOSITIVE_FX_RATE)


def read_fixings(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read fixings: the columns `date, index, rate`, with the rate in percent."""
    table = read_table(sheet, FIXINGS, reading)
    return to_observations(table, table.frame["date"], table.frame["index"], kinds.PAST_RATE, "", table.frame["rate"])


def read_curve_history(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read finished curves: `date, curve, tenor`, and `zero` in percent or `discount`. The tenor may be a date."""
    schema = ZERO_HISTORY if ZERO_HISTORY.fits(sheet.head()) else DISCOUNT_HISTORY
    table, value = read_table(sheet, schema, reading), schema.columns[-1].name
    rows, spelled = table.frame, {}
    for text in rows["tenor"].cat.categories:
        try:
            spelled[text] = _tenor_or_date(text, reading)
        except InputError as error:
            table.flag(rows["tenor"] == text, "tenor", error.problems[0])
    table.raise_problems()
    ends = {text: add_tenor(0, tenor) if words.is_dated(tenor) else np.inf for text, tenor in spelled.items()}
    ahead = rows["tenor"].map(ends).to_numpy(float) - days(rows["date"])
    table.flag(
        ahead < 0, "tenor", problem("quote-ends-early", "is before the row's date, which is the date of the curve")
    )
    table.flag(
        (ahead == 0) & (value == "discount") & (rows[value] != 1),
        value,
        problem("discount-not-one", "must be 1 on the curve's own date"),
    )
    table.raise_problems()
    if len(blank := np.flatnonzero(rows[value].isna())):
        # A history has its gaps, but a file of one day is a curve to price on.
        points, first = counted("{n:,} point", "{n:,} points", len(blank)), int(table.rows[blank[0]])
        gaps = warning("blank-curve-points", "the curves leave out {points} without a value", points=points)
        emit_notes([gaps.with_level("note" if rows["date"].nunique() > 1 else "warning").at(table.name, first)])
    tenors = rows["tenor"].map(spelled)
    return to_observations(table, rows["date"], rows["curve"], value.upper(), tenors, rows[value].where(ahead > 0))


def _tenor_or_date(text: str, reading: Reading) -> str:
    """Parse a cell as a tenor or as an ISO date. No tenor has as many digits as a date."""
    is_date = sum(map(str.isdigit, text)) >= 5 and text[-1].isdigit()
    return parse_date(text, reading.date_order).isoformat() if is_date else words.parse_tenor(text)


def read_meetings(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read meetings: `currency, meeting, effective, rate, status`.

    The defaults are the rouble and the next business day. `rate` is the decision, and `status` can cancel a meeting.
    """
    table = read_table(sheet, MEETINGS, reading)
    rows = table.frame
    wait = (rows["effective"] - rows["meeting"]).dt.days.fillna(1)
    table.flag(
        ~wait.between(0, _LONGEST_WAIT_DAYS),
        "effective",
        problem("bad-effective-date", "must be the meeting's day, or within a month of it"),
    )
    cancelled = one_of(table["status"], "cancelled")
    table.flag(
        cancelled & rows["rate"].notna(), "rate", problem("cancelled-decision", "a cancelled meeting sets no rate")
    )
    table.raise_problems()
    if (rows["currency"] == "").any():
        emit_notes(
            [note("meetings-currency", "meetings without a currency are taken for the Bank of Russia's").at(table.name)]
        )
    currency = np.where(rows["currency"] == "", "RUB", rows["currency"])
    meetings = to_observations(
        table, rows["meeting"], currency, kinds.MEETING, "", wait.mask(cancelled, kinds.CANCELLED)
    )
    decisions = to_observations(table, rows["meeting"], currency, kinds.MEETING, kinds.DECIDED, rows["rate"])
    return pd.concat([meetings, decisions]) if len(decisions) else meetings


def read_calendar(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read calendar changes: the columns `calendar, date, status`."""
    table = read_table(sheet, CALENDAR, reading)
    rows = table.frame
    return to_observations(table, rows["date"], rows["calendar"], kinds.WORKING_DAY, "", rows["status"] == "working")


def _is_exchange_fixings(head: Head) -> bool:
    """Whether these are the exchange's fixings. A desk's table may have the same headers, but has plain index names."""
    marks = {"ruonia_comp", "ruonia_avg", "rub_keyrate", "rusfar_rub_o_n", "rusfar_rub_3m", "sofr_comp", "estr_comp"}
    names = (normalize_word(cell) for row in head for cell in row)
    return spfi.FIXINGS.fits(head) and any(
        name in marks or name.startswith(("euribor_eur", "rusfarcny_comp")) for name in names
    )


def _has_few_others(head: Head, schema: Schema) -> bool:
    """Whether at most two of the headers are not the schema's."""
    return sum(normalize_word(cell) not in schema.headers for cell in head[schema.header_row(head)[0]] if cell) <= 2


def _has_several_indices(head: Head) -> bool:
    """Whether a sheet has columns of several indices, of which a publisher's layout would read only some."""
    headers = index_headers(head)
    is_fred = all(text.upper() in foreign_rates.FRED_SERIES for text in headers)
    return len(headers) > 1 and not is_fred and not bloomberg.is_wide(head)


def _is_meetings(head: Head) -> bool:
    return MEETINGS.fits(head) and _has_few_others(head, MEETINGS)


LAYOUTS = (
    risk_rates.LAYOUT,
    Layout(phrase("quotes"), QUOTES.fits, read_quotes),
    Layout(phrase("the exchange's quotes"), spfi.QUOTES.fits, spfi.read_quotes),
    Layout(phrase("the exchange's fixings"), _is_exchange_fixings, spfi.read_fixings),
    Layout(phrase("the exchange's curves"), spfi.CURVES.fits, spfi.read_curves),
    Layout(phrase("fixings"), FIXINGS.fits, read_fixings),
    Layout(phrase("curve history"), ZERO_HISTORY.fits, read_curve_history),
    Layout(phrase("curve history"), DISCOUNT_HISTORY.fits, read_curve_history),
    Layout(phrase("calendar changes"), CALENDAR.fits, read_calendar),
    Layout(phrase("Bloomberg values"), bloomberg.LONG.fits, bloomberg.read_long),
    Layout(phrase("fixings"), _has_several_indices, read_index_columns, guessed=True),
    *rouble_rates.LAYOUTS,
    *foreign_rates.LAYOUTS,
    Layout(phrase("Bloomberg values"), bloomberg.is_wide, bloomberg.read_wide),
    *foreign_rates.FRED_LAYOUTS,
    Layout(phrase("fixings"), lambda head: bool(index_headers(head)), read_index_columns, guessed=True),
    Layout(phrase("meetings"), _is_meetings, read_meetings),
)
_OWN_SCHEMAS = (QUOTES, FIXINGS, CALENDAR, bloomberg.LONG)


def layout_of(sheet: Sheet) -> Layout | None:
    """The kind of market file that a sheet is, if any."""
    head = sheet.head()
    return next((layout for layout in LAYOUTS if head and layout.fits(head)), None)


def refuse_misspelt_header(sheet: Sheet, reading: Reading) -> None:
    """Refuse a market table that has one wrong header, so that it is not skipped as some other kind of file."""
    head = sheet.head()
    for schema in _OWN_SCHEMAS:
        if len(schema.header_row(head)[1]) == 1 and _has_few_others(head, schema):
            if is_unnamed_series(head):
                raise InputError(unknown_layout_problem(sheet))
            read_table(sheet, schema, reading)


def unknown_layout_problem(sheet: Sheet) -> Message:
    """The problem of a sheet that fits no layout."""
    if is_unnamed_series(sheet.head()):
        return problem(
            "unnamed-series",
            "is a dated series that does not say what it holds; name it, as in {arg.market:RUONIA={file}}, or add a "
            "column 'index'",
            file=sheet.name,
        ).at(sheet.name)
    unknown = problem(
        "unknown-layout",
        "is not a table that Kopeck knows; quotes need the columns date, curve, instrument, tenor, quote, and "
        "fixings need date, index, rate",
    )
    return sheet.with_encoding_hint(unknown).at(sheet.name)
