"""The report of `convert`: the trades that were read, and those that were refused."""

from collections.abc import Iterator

from reports.formats import Format
from reports.language import _
from reports.parts import Grid, Heading, PagePart, Text
from reports.report import Report

FORMATS = {
    **dict.fromkeys(("fx_rate", "near_rate", "strike"), Format(decimals=4)),
    **dict.fromkeys(("notional", "payment_lag", "fixed_payment_lag", "float_payment_lag"), Format(decimals=0)),
    **dict.fromkeys(("lookback", "lockout", "rate_cut_off"), Format(decimals=0)),
    "rate": Format(decimals=4),  # A trade's is in percent, but the unit of a report's risk parameter is not known.
}
_MAIN_TERMS = (
    "id",
    "account",
    "product",
    "start",
    "end",
    "side",
    "notional",
    "index",
    "rate",
    "pair",
    "fx_rate",
    "strike",
)


def conversion_pages(result: Report) -> Iterator[PagePart]:
    """The refused trades first, and then each table that has rows. All of a trade's terms would not fit a page."""
    if len(result.refused):
        yield Heading(_("Refused"))
        yield Grid(result.refused)
    yield Heading(_("Trades"))
    yield Text(_("These are the main terms. The file trades.csv has them all."))
    yield Grid(result.trades[[name for name in _MAIN_TERMS if name in result.trades]])
    titles = {
        "events": _("Events"),
        "collateral": _("Collateral"),
        "statement": _("Statement"),
        "risk_parameters": _("The report's risk parameters"),
    }
    for name in (name for name in titles if len(result[name])):
        yield Heading(titles[name])
        yield Grid(result[name].dropna(axis="columns", how="all"))
