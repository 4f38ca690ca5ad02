"""Terms that a PDF looks up by a name that it meets in a report, marked here so that Babel extracts them.

A layout marks its own sentences, labels and units where it uses them. This file holds the rest: the names of reports,
facts and columns, and the codes in cells. In a name or a code, an underscore is written as a space.
"""

from marketdata.base.messages import phrase
from reports.language import N_, NC_

DATE_FACTS = ("date", "from", "until", "previous_day", "compared")
"""The facts whose value is an ISO date."""
CODED_FACTS = ("by",)
"""The facts whose value is one of the product's own codes."""

# fmt: off
CODED_COLUMNS = frozenset({
    "component", "flags", "item", "leg", "level", "market", "measure", "model", "of", "option", "parameter", "part",
    "sample", "side", "stage", "status", "unit",
})
"""The columns that hold only the product's own codes. A column that may hold a user's text must never be listed."""

TITLES = (
    N_("Converted trades"), N_("History of curves"),
    N_("Fetched market data"),
    N_("Backtest"), N_("Bloomberg codes"), N_("Curves"), N_("Daily margin report"), N_("Deltas"),
    N_("Estimated risk parameters"), N_("Files"), N_("Forecast"), N_("Hedges"), N_("Initial margin"),
    N_("Initial margin by simulation"), N_("Initial margin for futures and options"), N_("Marginal margin"),
    N_("Prices"), N_("Reconciliation with the statement"), N_("Risk radius"), N_("Single Limit"),
    N_("Stress collateral"), N_("Stress test"), N_("What if"), N_("Why margin moved"),
    N_("Daily margin report (dry run, not booked)"), N_("Statement for a period"), N_("Funding"), N_("Worst days"),
)
"""The titles of reports."""

FACT_NAMES = (
    N_("folder"),
    N_("by"), N_("clearings a day"), N_("compared"), N_("confidence"), N_("date"), N_("desk"), N_("example"),
    N_("exercise scenarios"), N_("far prices"), N_("from"), N_("horizon"), N_("kopeck"), N_("method"), N_("model"),
    N_("move"), N_("mr1 additions"), N_("parameters"), N_("previous day"), N_("price scenarios"), N_("statement"),
    N_("volatility floor"),
    N_("until"), N_("dry run"), N_("estimate"),
)
"""The columns of the `run` table."""

COLUMN_NAMES = (
    N_("trade deltas"), N_("history"), N_("skipped"), N_("base"), N_("reason"), N_("security"), N_("type"),
    N_("added"), N_("changed"), N_("first"), N_("last"), N_("sources"),
    N_("accepted"), N_("alpha"), N_("amended trades"), N_("amount"), N_("asset"), N_("at minimum"), N_("ATM"),
    N_("atm change"), N_("atm compared"), N_("atm strike"), N_("average breach"), N_("average margin"), N_("BF"),
    N_("bf change"), N_("bf compared"), N_("booked"), N_("breach rate"), N_("breached"), N_("breaches"), N_("breaks"),
    N_("bump"), N_("buy"), N_("buy exercise"), N_("call strike"), N_("carry"), N_("cashflows"), N_("cause"),
    N_("central"), N_("clients"), N_("code"), N_("collateral before"), N_("column"), N_("component"),
    N_("concentrated"), N_("contract"), N_("currency"), N_("curve"), N_("DAL"), N_("day left out"), N_("days absent"),
    N_("delta"), N_("determined"), N_("discount"), N_("discount change"), N_("discount compared"), N_("due"),
    N_("dv01"), N_("effective"), N_("end"), N_("event"), N_("excess"), N_("execution price"), N_("exercise move"),
    N_("explained"), N_("f"), N_("factor"), N_("factors"), N_("file"), N_("files"), N_("firm"), N_("first call date"),
    N_("first date"), N_("flags"), N_("flows"), N_("form"), N_("forward"), N_("forward change"), N_("forward compared"),
    N_("fx"), N_("fx delta"), N_("fx forward"), N_("fx rate"), N_("gamma"), N_("group"), N_("house"), N_("id"),
    N_("im"), N_("implied"), N_("in cash"), N_("index"), N_("instrument"), N_("interest"), N_("interpolation"),
    N_("item"), N_("kind"), N_("L butterfly"), N_("L error_model"), N_("L error_stb"), N_("L liquidity"), N_("L shift"),
    N_("L total"), N_("L twist"), N_("largest rise"), N_("largest shortfall"), N_("last date"), N_("last payment"),
    N_("last pillar"), N_("later calls"), N_("leg"), N_("level"), N_("limit"), N_("long risk"), N_("loss"),
    N_("lower limit 1"), N_("lower limit 2"), N_("lower limit 3"), N_("LPC"), N_("LPC stress"), N_("LR"), N_("margin"),
    N_("margin saved"), N_("margin share"), N_("margins"), N_("market"), N_("market price"), N_("mean error"),
    N_("measure"), N_("meeting"), N_("member"), N_("message"), N_("money free"), N_("name"), N_("near rate"), N_("net"),
    N_("net position"), N_("not counted"), N_("notional"), N_("npv"), N_("of"), N_("option"), N_("orders counted"),
    N_("ours"), N_("pair"), N_("par rate"), N_("par spread"), N_("parameter"), N_("part"), N_("payment date"),
    N_("peak date"), N_("pillar"), N_("pool"), N_("portfolio"), N_("position"), N_("position before"), N_("premium"),
    N_("premiums"), N_("price move"), N_("problems"), N_("product"), N_("profile"), N_("profit"), N_("proxy spread"),
    N_("published buy"), N_("published sell"), N_("published synthetic"), N_("put strike"), N_("quantity"), N_("quote"),
    N_("quote change"), N_("quote compared"), N_("quoted under"), N_("quotes used"), N_("rate"), N_("rate change"),
    N_("rate compared"), N_("rate gamma"), N_("reason"), N_("repo high"), N_("repo low"), N_("requirement after"),
    N_("requirement before"), N_("restated"), N_("restricted"), N_("review"), N_("risk netting"), N_("risk rate"),
    N_("row"), N_("rows"), N_("RR"), N_("rr change"), N_("rr compared"), N_("S1 stress"), N_("S2 stress"),
    N_("S3 stress"), N_("sample"), N_("scale"), N_("scenario"), N_("scenarios"), N_("section"), N_("security level"),
    N_("security level after"), N_("security level before"), N_("sell"), N_("sell exercise"), N_("settlement code"),
    N_("settlements"), N_("shifts"), N_("short risk"), N_("side"), N_("sigma"), N_("single limit"),
    N_("single limit after"), N_("single limit before"), N_("single limit if filled"), N_("source"), N_("SP"),
    N_("spot"), N_("spot change"), N_("spot compared"), N_("spread"), N_("stage"), N_("start"), N_("status"),
    N_("stress collateral"), N_("strike"), N_("synthetic"), N_("synthetic exercise"), N_("tenor"), N_("terms"),
    N_("theirs"), N_("theoretical"), N_("ticker"), N_("tickers"), N_("today"), N_("trade account"), N_("trade date"),
    N_("trades"), N_("trading limit"), N_("trigger"), N_("UAL"), N_("uncertainty"), N_("unit"), N_("unscaled"),
    N_("UPC"), N_("UPC stress"), N_("UR"), N_("used"), N_("vega"), N_("vm"), N_("volatility"), N_("weekdays missed"),
    N_("weight"), N_("within price limit"), N_("worst breach"), N_("worst date"), N_("worst error"), N_("worst loss"),
    N_("zero"), N_("zero 10Y"), N_("zero 10Y change"), N_("zero 1Y"), N_("zero 1Y change"), N_("zero 2Y"),
    N_("zero 2Y change"), N_("zero 3M"), N_("zero 3M change"), N_("zero 5Y"), N_("zero 5Y change"), N_("zero change"),
    N_("zero compared"), N_("σ butterfly"), N_("σ error model"), N_("σ error stb"), N_("σ liquidity"), N_("σ shift"),
    N_("σ total"), N_("σ twist"), N_("fixings"),
)
"""The names of tables and columns, labels that are built by a rule, and codes that read the same everywhere."""

MARKET_TERMS = (
    NC_("curves", "used"), NC_("futures", "IM"), NC_("futures", "IM before"), NC_("futures", "IM after"),
    NC_("futures", "IM change"), NC_("futures", "twist"), NC_("futures", "source"), NC_("radius", "value"),
    NC_("radius", "move"), NC_("reconcile", "compared"), NC_("single-limit", "account"),
    NC_("stress-collateral", "call"),
)
"""Headings that have another translation in one report. The context is the report's name."""

CELL_CODES = (
    NC_("status", "updated"), NC_("status", "unchanged"), NC_("status", "failed"),
    NC_("component", "error model"), NC_("component", "error stb"), NC_("component", "liquidity"),
    NC_("flags", "extrapolated"), NC_("flags", "floored"), NC_("flags", "matured"), NC_("flags", "exercised"),
    NC_("flags", "lapsed"), NC_("item", "missing in ledger"), NC_("item", "missing in statement"), NC_("leg", "fixed"),
    NC_("leg", "floating"), NC_("leg", "caplet"), NC_("leg", "floorlet"), NC_("leg", "settlement"),
    NC_("leg", "second floating"), NC_("leg", "call"), NC_("leg", "put"), NC_("level", "warning"), NC_("level", "note"),
    NC_("market", "fx"), NC_("model", "stb"), NC_("model", "fhs"), NC_("of", "accounts"), NC_("of", "pools"),
    NC_("option", "call"), NC_("option", "put"), NC_("parameter", "rate"), NC_("side", "pay"), NC_("side", "receive"),
    NC_("status", "open"), NC_("status", "new"), NC_("status", "opened"), NC_("status", "matured"),
    NC_("status", "vanished"), NC_("status", "closed"), NC_("status", "amended"), NC_("status", "fixed"),
    NC_("status", "terminated"), NC_("status", "reduced"), NC_("status", "transferred"), NC_("flags", "ended"),
    NC_("leg", "fee"), N_("events"), N_("given"), N_("new id"),
    NC_("status", "projected"), NC_("source", "given"), NC_("source", "derived"), NC_("source", "quotes"),
    NC_("direction", "down"), NC_("direction", "up"), NC_("direction", "long down, short up"),
    NC_("direction", "long up, short down"),
)
"""Codes that have a translation of their own in one column. The context is the column's name."""

BUILT_IN_SCENARIOS = (
    phrase("2014-12-12 to 2014-12-16, rates and rouble"), phrase("2020-03-10 to 2020-03-12, rates"),
    phrase("2020-03-05 to 2020-03-10, rouble"), phrase("2020-03-05 to 2020-03-12, worst of both"),
    phrase("2022-02-24 to 2022-02-28, rates"), phrase("2022-03-01 to 2022-03-03, rouble"),
    phrase("2022-02-24 to 2022-03-03, worst of both"), phrase("2023-08-11 to 2023-08-15, rates"),
    phrase("2023-08-14 to 2023-08-16, rouble"), phrase("2023-08-11 to 2023-08-16, worst of both"),
    phrase("Key rate surprise +200 bp"), phrase("Key rate surprise -200 bp"), phrase("RUB flattener"),
    phrase("RUB steepener"), phrase("Currencies +15%"), phrase("Currencies -15%"), phrase("RUB rates +100 bp"),
    phrase("RUB rates -100 bp"), phrase("RUB rates +300 bp"), phrase("RUB rates -300 bp"),
    phrase("Foreign rates +100 bp"), phrase("Foreign rates -100 bp"),
    phrase("assumed: half a point for each percent of USDRUB"), phrase("made up"), phrase("assumed: as USDRUB"),
    phrase("NFA ROISfix as zero rates"),
    phrase("assumed: bonds did not trade; ROISfix 1Y in the shape of their move to 2022-02-24"),
    phrase("ECB euro reference rates"), phrase("Moscow Exchange government curve"),
    phrase("Bank of Russia official rate"),
    phrase("2026-03-17 to 2026-03-19, yuan rates up"), phrase("2026-01-16 to 2026-01-20, yuan rates down"),
    phrase("2014-12-18 to 2014-12-22, key rate spread up"), phrase("2014-12-16 to 2014-12-18, key rate spread down"),
    phrase("NCC 2022-09-20, currencies up"), phrase("NCC 2022-09-20, currencies down"),
    phrase("NCC 2023-10-03, currencies up"), phrase("NCC 2023-10-03, currencies down"), phrase("Key rate basis +50 bp"),
    phrase("Key rate basis -50 bp"), phrase("RUSFAR basis +50 bp"), phrase("RUSFAR basis -50 bp"),
    phrase("Term rate basis +50 bp"), phrase("Term rate basis -50 bp"), phrase("Yuan overnight basis +200 bp"),
    phrase("Yuan overnight basis -200 bp"), phrase("Rouble cross-currency basis +200 bp"),
    phrase("Rouble cross-currency basis -200 bp"), phrase("Foreign cross-currency basis +50 bp"),
    phrase("Foreign cross-currency basis -50 bp"), phrase("Moscow Exchange discount curves"),
    phrase("assumed: as FR007"), phrase("Bank of Russia key rate less RUONIA"),
    phrase("assumed: the part of such a move that has lasted over the tenor"),
    phrase("NCC, nationalclearingcentre.com/catalog/5701/64424"), phrase("NCC, moex.com/n64429"),
)
"""The names and sources in the file of built-in stress scenarios, which Babel does not read."""
# fmt: on
