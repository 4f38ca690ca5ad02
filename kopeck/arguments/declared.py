"""Every command, and every argument with the commands that take it.

To add a flag, give the public function a parameter and declare it here. An argument that is already here only needs
the command's name. Help pages list arguments in this order. This module must import no heavy library.
"""

from collections.abc import Callable
from functools import cache
from pathlib import Path

from kopeck.arguments.argument import Argument, Command, Needs, Pairs

BEGINNERS, QUANTS, RISK_DESK = "To begin with", "For quants", "For the risk desk"
TRADERS, EXCHANGE_MARKETS = "For traders", "For the exchange's markets"

COMMANDS = (
    Command("demo", BEGINNERS, "Write made-up example inputs and run the daily job on them."),
    Command("check", BEGINNERS, "Say what each file is taken for, and list every problem."),
    Command("convert", BEGINNERS, "Show FpML, a clearing report or other trades in Kopeck's own formats."),
    Command("fetch", BEGINNERS, "Download public rates and quotes into a market folder."),
    Command("tickers", BEGINNERS, "Print the Bloomberg codes that a model needs, one a line."),
    Command("curves", QUANTS, "Calibrate the curves and smiles that the quotes allow."),
    Command("price", QUANTS, "NPV and par rate of each trade."),
    Command("risk", QUANTS, "Deltas of each account, in roubles per basis point."),
    Command("estimate", QUANTS, "Estimate risk parameters; --out DIR writes them as params.toml."),
    Command("backtest", QUANTS, "Compare each past day's margin with the loss that followed."),
    Command("daily", RISK_DESK, "Book the day's initial and variation margin, and report it."),
    Command("explain", RISK_DESK, "Why margin and NPV changed between two days of the ledger."),
    Command("statement", RISK_DESK, "Margin, cash and profit over a period, and who booked what."),
    Command("margin", RISK_DESK, "Initial margin, requirement and security level of each account."),
    Command("stress", RISK_DESK, "The call under historical or your own scenarios."),
    Command("forecast", RISK_DESK, "Margin, calls and cash of the coming days."),
    Command("reconcile", RISK_DESK, "Compare the clearing house's statement with the ledger."),
    Command("what-if", TRADERS, "Margin before and after orders or a market move."),
    Command("hedge", TRADERS, "Par swaps and FX forwards that cut an account's margin or deltas."),
    Command("serve", TRADERS, "A margin calculator as a web page and an API."),
    Command("futures", EXCHANGE_MARKETS, """Initial margin for exchange futures and options.

The exchange's futures table and a list of contract, quantity are enough: kopeck futures forts.xml book.csv

The whole calculation takes NCC's tables too, or contracts, underlyings and key_terms; and optionally firms, sections
and variation."""),
    Command("single-limit", EXCHANGE_MARKETS, """The Single Limit for securities, FX and commodities.

It takes positions; assets, or NCC's rates and the exchange's prices; and optionally forwards and groups."""),
    Command("stress-collateral", EXCHANGE_MARKETS, """Daily excess risk and weekly stress collateral.

It takes positions, assets and markets, and optionally groups, transfers and the tables of futures."""),
    Command("radius", EXCHANGE_MARKETS, """Settlement prices, risk radii and price limits.

It takes assets, and prices or a price history for each asset; optionally overrides, orders and collateral."""),
)  # fmt: skip


def _all_but(*names: str) -> str:
    return " ".join(command.name for command in COMMANDS if command.name not in names)


# Commands that share arguments.
PLANNING = "what-if hedge stress forecast serve"
MARGINING = f"margin daily {PLANNING}"
WITH_TRADES = f"price risk {MARGINING}"
WITH_MARKET = f"curves {WITH_TRADES}"
HISTORICAL = "estimate backtest"
EXCHANGE = "futures single-limit stress-collateral radius"
WITH_FILES = f"{WITH_MARKET} {HISTORICAL} {EXCHANGE} reconcile check convert"
WITH_RESULT = _all_but("serve")
SIMULATING = f"daily {PLANNING}"
ORDER_ROUTES = "what-if basket funding worst-days"
FOR_FHS = Needs("method", "fhs")
FOR_ONE_DATE = Needs("start", None, commands="curves")

ARGUMENTS = (
    # What is typed without a flag.
    Argument("trades", Path, WITH_TRADES, "The table of trades.", positional=True, in_ledger=True, routes="price"),
    Argument("orders", Path, "what-if", "Proposed trades.", positional=True, routes=f"{ORDER_ROUTES} marginal"),
    Argument("history", Path, HISTORICAL, "Files or folders of quotes or curves.", positional=True, repeatable=True),
    Argument("tables", Path, EXCHANGE, "A folder of tables, a workbook of them, or files of any names.",
             positional=True, repeatable=True, metavar="PATH..."),
    Argument("statement", Path, "reconcile",
             "The table of date, account and any of im, vm, npv, requirement; with id, of trades.", positional=True),
    Argument("files", Path, "check convert", "Files or folders.", positional=True, repeatable=True, metavar="FILE..."),
    Argument("folder", Path, "demo", "Where inputs and report go.", positional=True, metavar="DIR",
             default="kopeck-demo"),

    # The book.
    Argument("market", Path, WITH_MARKET, "A file or folder of market data.", metavar="[NAME=]PATH", repeatable=True,
             in_ledger=True),
    Argument("params", Path, MARGINING, "Risk parameters (TOML); by default the shipped estimates.", in_ledger=True),
    Argument("collateral", Path, MARGINING, "The table of account, currency, and amount or a security."),
    Argument("limits", Path, "margin daily what-if stress forecast serve", "The table of account, measure, limit."),
    Argument("scenarios", Path, "margin daily what-if stress forecast serve",
             "The table of scenario, factor, tenor, shift; by default the built-in ones.",
             needs=Needs("limits", level="warning", commands="margin what-if forecast serve")),
    Argument("ledger", Path, "daily explain statement reconcile", "The ledger, one SQLite file."),
    Argument("ledger", Path, PLANNING, "Its latest day, or that of --date; with --market, an estimate.",
             own_table="margin price risk"),
    Argument("date", str, WITH_MARKET, "By default the latest date in the quotes.", metavar="DATE", in_ledger=True,
             needs=FOR_ONE_DATE),
    Argument("date", str, "", "A booked day of the ledger, in place of the day that is served.", routes="day"),

    # Curves, prices and deltas.
    Argument("at", str, "curves", "Tenors or dates, such as 1Y,2030-01-15.", metavar="WHEN", commas=True),
    Argument("compare", str, "curves", "Set another date's market beside it.", metavar="DATE", needs=FOR_ONE_DATE),
    Argument("start", str, "", "Give the history of the curves from this day.", flag="from", metavar="DATE",
             own_table="curves"),
    Argument("end", str, "", "The history's last day; by default the latest.", flag="to", metavar="DATE",
             own_table="curves"),
    Argument("path", str, "curves price risk what-if", "Your key rate from a meeting on, or a file of meeting, rate.",
             metavar="MEETING=RATE|FILE", repeatable=True, is_path=lambda text: "=" not in text, needs=FOR_ONE_DATE),
    Argument("path", str, "", "The key rate in percent by meeting date, as a move from the market's path.",
             pairs=Pairs("2026-03-20=14.5", "%"), routes="what-if"),
    Argument("cashflows", bool, "price", "List every flow too.", routes="price"),
    Argument("greeks", bool, "price", "Add DV01, FX delta, gamma, vega and carry."),
    Argument("by", str, "risk", "Bump key tenors of curves, market quotes, or the forwards between meetings.",
             choices=("tenor", "quote", "meeting"), default="tenor"),
    Argument("per_trade", bool, "risk", "Give each trade's deltas too."),

    # Margin.
    Argument("group", str, "margin daily", "Share the margin out by this column of the trades, such as trader.",
             metavar="COLUMN"),
    Argument("attribution", bool, "margin", "Each trade's share and saving too."),
    Argument("method", str, "margin", "The methodology (the default), or filtered simulation.", choices=("stb", "fhs"),
             own_table=SIMULATING),
    Argument("history", Path, "margin", "For fhs; by default --market, or the ledger's.", metavar="PATH",
             repeatable=True, needs=Needs("method", "fhs", "warning"), own_table=SIMULATING),
    Argument("measure", str, "margin", "For fhs: value at risk or expected shortfall.", choices=("var", "es"),
             default="var", needs=FOR_FHS, own_table=SIMULATING),
    Argument("confidence", float, "margin", "For fhs: one-sided, in percent.", default=99.0, needs=FOR_FHS,
             own_table=SIMULATING),
    Argument("horizon", int, "margin", "For fhs, in days.", default=2, needs=FOR_FHS, own_table=SIMULATING),
    Argument("window", int, "margin", "For fhs: the latest so many days.", default=1000, needs=FOR_FHS,
             own_table=SIMULATING),
    Argument("volatility_floor", float, f"margin backtest {SIMULATING}",
             "For fhs: the least volatility for today, in percent of that of the whole history.", metavar="PERCENT",
             default=0.0, needs=Needs("method", "fhs", commands=f"margin {SIMULATING}")),
    Argument("long_end", str, "margin", "For fhs: moves RUONIA beyond its quotes.", metavar="CURVE",
             needs=Needs("method", "fhs", "warning"), own_table=SIMULATING),
    Argument("workers", int, "margin", "For fhs: threads; by default one.",
             needs=Needs("method", "fhs", "note"), own_table=SIMULATING),

    # The ledger.
    Argument("restate", bool, "daily", "Change an earlier day, and redo the later ones."),
    Argument("dry_run", bool, "daily", "Book nothing; the report goes to the subfolder dry-run."),
    Argument("start", str, "explain", "By default the day before --to.", flag="from", metavar="DATE", routes="explain"),
    Argument("start", str, "statement", "By default the first day.", flag="from", metavar="DATE", routes="statement"),
    Argument("end", str, "explain statement", "By default the last day.", flag="to", metavar="DATE",
             routes="explain statement"),
    Argument("fit", bool, "reconcile", "Fit the parameters to it; --out gets params.toml."),
    Argument("tolerance", float, "reconcile", "The largest difference that is no break.", metavar="RUB", default=1.0),

    # Planning.
    Argument("account", str, "what-if", "For orders that name none.", metavar="NAME", routes=ORDER_ROUTES),
    Argument("rates", str, "what-if", "Shift a currency's curves, or one curve, in basis points.", metavar="CCY=BP",
             pairs=Pairs("RUB=100", "bp"), routes="what-if"),
    Argument("fx", str, "what-if", "Move a currency's rouble rate, in percent.", metavar="CCY=PERCENT",
             pairs=Pairs("USD=-10", "%"), routes="what-if"),
    Argument("volatility", float, "what-if", "Move ATM volatility, in points.", metavar="POINTS", default=0.0,
             routes="what-if"),
    Argument("funding_spread", float, "what-if", "What funding margin costs a year; adds each order's mva.",
             metavar="BP"),
    Argument("account", str, "hedge", "By default the one with the largest margin.", metavar="NAME", routes="marginal"),
    Argument("notional", float, "", "Of the swap, in roubles.", default=1e9, routes="marginal",
             bounds={"gt": 0, "le": 1e15}),
    Argument("target", str, "hedge", "Cut the margin, or flatten the delta ladder with par swaps.",
             choices=("margin", "delta"), default="margin"),
    Argument("most", int, "hedge", "At most so many hedges; by default 5, or for delta as many as it takes."),
    Argument("pool", str, "hedge", "The hedges' variation-margin currency.", metavar="CCY", default="RUB"),
    Argument("curves", str, "hedge", "An index, curve or pair to hedge with; by default the book's own.", flag="with",
             metavar="CURVE", repeatable=True),
    Argument("days", int, "forecast", "Business days ahead.", default=10),

    # The web page.
    Argument("port", int, "serve", "0 takes any free port.", default=8000),
    Argument("host", str, "serve", "Any but loopback needs KOPECK_TOKEN.", metavar="HOST", default="127.0.0.1"),
    Argument("allow_host", str, "serve", "A proxy's name to serve. Needs KOPECK_TOKEN.", metavar="NAME",
             repeatable=True),
    Argument("lang", str, "serve", "The page's language.", choices=("en", "ru"), default="en"),

    # Estimates and backtests.
    Argument("curve", str, "estimate", "By default all in the history.", metavar="CURVE", repeatable=True),
    Argument("curve", str, "backtest", "Test the five standard books on this curve.", metavar="CURVE"),
    Argument("trades", Path, "backtest", "Test your own book instead."),
    Argument("confidence", float, HISTORICAL, "One-sided, in percent.", default=99.0),
    Argument("horizon", int, HISTORICAL, "In days.", default=2),
    Argument("window", int, HISTORICAL, "The latest so many days; by default all (1000 for fhs)."),
    Argument("decay", float, HISTORICAL, "Exponential weights, such as 0.97; 1 weighs all days alike.", default=1.0),
    Argument("stress", str, HISTORICAL, "A period whose volatilities are a floor.", metavar="FROM:TO"),
    Argument("measure", str, "backtest", "For fhs: value at risk or expected shortfall.", choices=("var", "es"),
             default="var"),
    Argument("start", str, "", "The first day to test; with --trades, adds the peak cash need.", flag="from",
             metavar="DATE", own_table="backtest"),
    Argument("end", str, "", "The last day to test.", flag="to", metavar="DATE", own_table="backtest"),
    Argument("warm_up", int, "backtest", "The first days, which are only used to estimate.", default=250),
    Argument("long_end", str, HISTORICAL, "Moves RUONIA beyond its quotes.", metavar="CURVE"),
    Argument("liquidity", float, "estimate", "The curves' liquidity limit L.", metavar="RUB"),
    Argument("params", Path, "estimate", "Parameters to carry the rest over from."),
    Argument("date", str, HISTORICAL, "Use the history up to this day.", metavar="DATE"),
    Argument("workers", int, HISTORICAL, "Threads; by default one.",
             needs=Needs("scheduler", None, "note")),
    Argument("scheduler", str, HISTORICAL, "A Dask scheduler to spread the days over.", metavar="ADDRESS"),

    # The exchange's markets.
    Argument("date", str, "futures single-limit", "The day of the prices; by default the files' own.", metavar="DATE"),
    Argument("what_if", Path, "futures single-limit", "Orders to try before placing them."),
    Argument("price_scenarios", int, "futures", "Points across the price range.", default=21),
    Argument("exercise_scenarios", int, "futures", "Points across the exercise range.", default=11),
    Argument("clearings_a_day", int, "futures", "Later rule: 1 from 2026-03-23, as the exchange announced.", default=2),
    Argument("mr1_additions", str, "futures",
             "Later rule, from NCC's notices: percentage points added to MR1 of one expiry.", flag="mr1-addition",
             metavar="FUTURE=POINTS", pairs=Pairs("SRZ6=2", "%")),
    Argument("far_prices", bool, "futures",
             "Later rule, inferred from one day's option margins of one underlying: a floor at a far price each way."),
    Argument("multiplier", float, "futures", "A broker's own factor on the accounts' margins.", default=1.0),
    Argument("on", str, "stress-collateral", "Give the call of this date, not of every Tuesday.", metavar="DATE",
             repeatable=True, needs=Needs("calls", True)),
    Argument("calls", bool, "stress-collateral", "Without calls, only daily excess risk is worked out.", default=True),

    # Fetching.
    Argument("sources", str, "fetch",
             "key-rate, ruonia, fx, roisfix, rusfar, ncc-rates, sofr, estr or saron; by default all.", positional=True,
             repeatable=True, metavar="SOURCE..."),
    Argument("into", Path, "fetch", "The market folder, with one CSV file for each source.", metavar="DIR"),
    Argument("start", str, "", "By default five years back, or a week before the file's end.", own_table="fetch",
             flag="from", metavar="DATE"),
    Argument("end", str, "", "By default today.", own_table="fetch", flag="to", metavar="DATE"),
    Argument("mirror", str, "fetch", "Send each request to URL/<host>/<path>.", metavar="URL"),
    Argument("ca_file", Path, "fetch", "More certificates to trust, in PEM form."),

    # The demo.
    Argument("market_type", str, "demo",
             "moex (a desk of today), otc, futures, single-limit, stress-collateral or radius.", metavar="TYPE",
             default="otc"),

    # How the market is built.
    Argument("model", str, f"{WITH_MARKET} {HISTORICAL}", "ncc-2020, moex, ois or a TOML file; by default by date.",
             metavar="NAME", is_path=lambda text: text.endswith(".toml"), in_ledger=True),
    Argument("model", str, "convert", "A model with more fpml_names; by default the built-in ones.", metavar="NAME",
             is_path=lambda text: text.endswith(".toml")),
    Argument("model", str, "tickers", "By default ncc-2020.", metavar="NAME"),
    Argument("interpolation", str, f"{WITH_MARKET} {HISTORICAL}",
             "log_linear (the default), linear_zero, log_cubic, convex_monotone or meetings.", metavar="[CURVE=]NAME",
             repeatable=True, within="model", in_ledger=True),
    Argument("given", bool, f"{WITH_MARKET} {HISTORICAL}",
             "Let given discount factors or zero rates win over a curve's quotes.", within="model", in_ledger=True),

    # What goes with the trades.
    Argument("ticket", str, f"{WITH_TRADES} backtest", 'A trade, as "pay 1bn 5Y KEYRATE 14.2".', metavar="TEXT",
             repeatable=True, within="trades"),
    Argument("notionals", Path, f"{WITH_TRADES} backtest", "Notional schedules: id, date, notional.", within="trades",
             in_ledger=True),
    Argument("events", Path, f"{WITH_TRADES} backtest", "Terminations, reductions, transfers and fees.",
             within="trades", in_ledger=True),
    Argument("directions", str, f"{WITH_TRADES} backtest check convert",
             "A direction in the terminal's export: \"XCCY Buy=pay\".", flag="direction", metavar="WORDS=SIDE",
             pairs=Pairs("XCCY Buy=pay"), within="trades", in_ledger=True),
    Argument("statuses", str, f"{WITH_TRADES} backtest check convert", "What to do with the trades of a status.",
             flag="status", metavar="WORDS=live|skip", pairs=Pairs("Сделка отменена=skip"), within="trades",
             in_ledger=True),

    # How to read a file whose dates or decimals are ambiguous.
    Argument("decimal", str, WITH_FILES, "The decimal mark, if a file leaves it open.", choices=("point", "comma"),
             within="reading"),
    Argument("date_order", str, WITH_FILES, "How to read dates such as 03/04/2026.", choices=("dmy", "mdy", "ymd"),
             within="reading"),
    Argument("encoding", str, WITH_FILES, "The code page of files that are not Unicode.", metavar="NAME",
             within="reading"),
    Argument("prefer", str, WITH_FILES, "Which of two different quotes or fixings to take.", choices=("first", "last"),
             within="reading", needs=Needs("market", level="note", commands=f"{EXCHANGE} reconcile")),
    Argument("ignore", str, WITH_FILES, "An unread column, or a sheet, that does not matter.", metavar="COLUMN",
             repeatable=True, within="reading"),
    Argument("party", str, f"{WITH_TRADES} backtest check convert reconcile",
             "Whose side of an FpML trade to take: a party's id or partyId.", metavar="ID", within="reading"),
    Argument("assume", str, f"{WITH_TRADES} backtest check convert reconcile",
             "How to read an open point of the clearing report: npv_side=house.", metavar="POINT=CHOICE",
             pairs=Pairs("npv_side=house"), within="reading"),

    # What happens to the result.
    Argument("json", bool, WITH_RESULT, "Print one JSON object, {table: [rows]}.", within="output"),
    Argument("out", Path, WITH_RESULT, "Write CSV, Excel and PDF here.", metavar="DIR", within="output"),
    Argument("lang", str, WITH_RESULT, "The language of the PDF; by default en.", choices=("en", "ru"),
             within="output", needs=Needs("out", level="note", commands=_all_but("demo"))),
    Argument("fail_on", str, WITH_RESULT, "Exit with 3 on any of call,limit,warning,repeat,truncated.",
             metavar="EVENTS", commas=True, within="output"),
    Argument("accept", str, _all_but(), "Turn the warnings with this code into notes. It adds to the desk file's list.",
             metavar="CODE", commas=True, within="output"),
    Argument("desk", Path, _all_but("demo", "tickers"), "Flags as TOML; by default kopeck.toml.", within="output"),
)  # fmt: skip


@cache
def arguments_of(command: str) -> dict[str, Argument]:
    """The arguments that a command takes, by their names in Python."""
    return {each.name: each for each in ARGUMENTS if command in f"{each.commands} {each.own_table}".split()}


def route_arguments(route: str) -> list[Argument]:
    """The arguments that an HTTP route takes."""
    return [each for each in ARGUMENTS if route in each.routes.split()]


def flag_names(command: str) -> Callable[[str], str]:
    """How a message of this command shows `{arg.name}`. A message may also name another command's argument."""
    spellings = {each.name: each.spelling for each in (*reversed(ARGUMENTS), *arguments_of(command).values())}
    return lambda name: spellings.get(name, "--" + name.replace("_", "-"))
