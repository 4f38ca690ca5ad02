"""Every kind of market file, in the order in which they are tried."""

from marketdata import own_formats
from marketdata.base.errors import InputError
from marketdata.base.messages import Message, uncoded
from marketdata.base.reading import Reading
from marketdata.base.words import word
from marketdata.publishers import bank_of_russia, bloomberg, ecb, fred, moex_rates, new_york_fed, nfa, six, spfi
from marketdata.publishers.bare_series import is_bare
from marketdata.publishers.layout import Head, Layout
from marketdata.tables.read import read_table
from marketdata.tables.schema import Schema
from marketdata.tables.sheet import Sheet


def _is_exchange_fixings(head: Head) -> bool:
    """A desk's own table may have the same Russian headers, but it is in percent and has plain index names."""
    marks = {"ruonia_comp", "ruonia_avg", "rub_keyrate", "rusfar_rub_o_n", "rusfar_rub_3m", "sofr_comp", "estr_comp"}
    names = (word(cell) for row in head for cell in row)
    return spfi.FIXINGS.fits(head) and any(
        name in marks or name.startswith(("euribor_eur", "rusfarcny_comp")) for name in names
    )


def _has_few_others(head: Head, schema: Schema) -> bool:
    """Whether at most two of the headers are not the schema's."""
    return sum(word(cell) not in schema.headers for cell in head[schema.header_row(head)[0]] if cell) <= 2


def _is_meetings(head: Head) -> bool:
    return own_formats.MEETINGS.fits(head) and _has_few_others(head, own_formats.MEETINGS)


LAYOUTS = (
    Layout("quotes", own_formats.QUOTES.fits, own_formats.read_quotes),
    Layout("the exchange's quotes", spfi.QUOTES.fits, spfi.read_quotes),
    Layout("the exchange's fixings", _is_exchange_fixings, spfi.read_fixings),
    Layout("the exchange's curves", spfi.CURVES.fits, spfi.read_curves),
    Layout("fixings", own_formats.FIXINGS.fits, own_formats.read_fixings),
    Layout("curve history", own_formats.ZERO_HISTORY.fits, own_formats.read_curve_history),
    Layout("curve history", own_formats.DISCOUNT_HISTORY.fits, own_formats.read_curve_history),
    Layout("calendar changes", own_formats.CALENDAR.fits, own_formats.read_calendar),
    Layout("Bloomberg values", bloomberg.LONG.fits, bloomberg.read_long),
    *(layout for each in (bank_of_russia, new_york_fed, ecb, six, nfa, moex_rates) for layout in each.LAYOUTS),
    Layout("Bloomberg values", bloomberg.is_wide, bloomberg.read_wide),
    *fred.LAYOUTS,
    Layout("meetings", _is_meetings, own_formats.read_meetings),
)
_OWN_SCHEMAS = (own_formats.QUOTES, own_formats.FIXINGS, own_formats.CALENDAR, bloomberg.LONG)


def layout_of(sheet: Sheet) -> Layout | None:
    """The kind of market file that a sheet is, if any."""
    head = sheet.head()
    return next((layout for layout in LAYOUTS if head and layout.fits(head)), None)


def refuse_near_miss(sheet: Sheet, reading: Reading) -> None:
    """A market table with one wrong header must not pass for some other file. Reading it names the header."""
    head = sheet.head()
    for schema in _OWN_SCHEMAS:
        if len(schema.header_row(head)[1]) == 1 and _has_few_others(head, schema):
            if is_bare(head):
                raise InputError(unrecognised(sheet))
            read_table(sheet, schema, reading)


def unrecognised(sheet: Sheet) -> Message:
    """What to say of a file that fits no layout."""
    if is_bare(sheet.head()):
        mend = f"give it its name, as in --market RUONIA={sheet.name}, or add a column 'index'"
        return uncoded("error", f"is a dated series that does not say of what; {mend}", sheet.name)
    mend = "quotes need the columns date, curve, instrument, tenor, quote, and fixings date, index, rate"
    return uncoded("error", f"is not a table that Kopeck knows; {mend}", sheet.name)
