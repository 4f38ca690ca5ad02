"""From the typed flags and the desk file to the keyword arguments of a public function."""

import datetime as dt
import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import kopeck
from kopeck.arguments.argument import Argument
from kopeck.arguments.dated_paths import check_fields, existing_dates, fill_date, has_date, latest_date
from kopeck.arguments.declared import arguments_of
from marketdata.base.errors import InputError, refuse
from marketdata.base.messages import Message, Phrase, format_list, phrase, problem, warning
from marketdata.base.reading import Reading

DEFAULT_DESK = Path("kopeck.toml")
_UNUSED_COMPANIONS = {
    "notionals": warning(
        "desk-notionals-not-used",
        "the notional schedules of {notionals} are not used, because {trades} is not this file's trades; "
        "if they belong to it, add {arg.notionals}",
    ),
    "events": warning(
        "desk-events-not-used",
        "the events of {events} are not used, because {trades} is not this file's trades; "
        "if they belong to it, add {arg.events}",
    ),
}
"""The tables that belong to one file of trades, each with the warning for when another file is typed."""


class Invocation:
    """One run of a command. `values` holds each argument that was typed or that the desk file gives.

    `desk` is the desk file, if it gave anything. `notes` says what was given and is not used.
    """

    def __init__(self, command: str, typed: Mapping[str, list[Any]]) -> None:
        self.command, self.arguments = command, arguments_of(command)
        self.typed = {name: self.arguments[name].value_of(items) for name, items in typed.items()}
        if has_date(self.typed.get("out")):
            check_fields(str(self.typed["out"]), "--out", is_output=True)
        self.function: Callable[..., Any] = getattr(kopeck, command.replace("-", "_"))
        self.parameters = inspect.signature(self.function).parameters
        self.desk: Path | None = None
        self.notes: list[Message] = []
        self._in_own_table: Collection[str] = ()
        self.values = self._with_desk()
        self._drop_unused()

    def keywords(self) -> dict[str, Any]:
        """The function's arguments. What was not given is left to the function's own default."""
        keywords: dict[str, Any] = {}
        within: dict[str, dict[str, Any]] = {"reading": {}, "model": {}, "trades": {}, "output": {}}
        for name, value in self.values.items():
            group = self.arguments[name].within
            (keywords if name in self.parameters or group is None else within[group])[name] = value
        if within["reading"]:
            keywords["reading"] = Reading(**within["reading"])
        if any(within["model"].values()):
            from curves.model.files import ModelChoice

            choices: dict[str, Any] = within["model"] | {
                "interpolation": tuple(within["model"].get("interpolation", ()))
            }
            keywords["model"] = ModelChoice(keywords.get("model"), **choices)
        if "trades" in self.arguments:
            self._complete_trades(keywords, within["trades"])
        self._refuse_missing(keywords)
        if has_date(keywords.get("out")):  # The function writes its own files, so the folder's date cannot wait.
            keywords["out"] = fill_date(keywords["out"], _latest_quote_date(keywords))
        return keywords

    def _with_desk(self) -> dict[str, Any]:
        path = self.typed.get("desk") or (DEFAULT_DESK if "desk" in self.arguments and DEFAULT_DESK.is_file() else None)
        if path is None:
            return dict(self.typed)
        from kopeck.arguments.desk_file import DeskFile, is_desk_file

        if "desk" not in self.typed and not is_desk_file(path):
            return dict(self.typed)
        desk = DeskFile.read(path)
        values = desk.values(self.command, self.typed.get("method"))
        self.desk = path if values else None
        self._in_own_table = desk.by_command.get(self.command, ())
        self.notes += desk.notes(self.command, self.typed)
        values = {name: value for name, value in values.items() if value != []}
        return self._fill_dates(self._merge(values))

    def _merge(self, desk: dict[str, Any]) -> dict[str, Any]:
        """The typed arguments, and those of the desk file that go with them. A typed argument wins."""
        typed = self.typed
        asks = typed.keys() & {"orders", "ticket", "rates", "fx", "volatility", "path"}
        if "orders" in self.arguments and "trades" in typed and not asks and desk.keys() & {"trades", "ledger"}:
            typed["orders"] = typed.pop("trades")  # The desk has the book, so the one file typed is the orders.
        if typed.keys() & {"trades", "curve"} or ("ticket" in typed and self.command in ("price", "risk")):
            desk = self._without_desks_trades(desk)
        if "trades" in self.arguments and "ledger" in self.arguments and not self._is_required("ledger"):
            booked = {name for name, argument in self.arguments.items() if argument.in_ledger}
            has_ledger = "ledger" in desk and (desk["ledger"].exists() or "trades" not in desk)
            from_ledger = "ledger" in typed or (has_ledger and not typed.keys() & booked)
            unused = {*booked, "collateral"} if from_ledger else {"ledger"}
            if "ledger" in typed and "date" in typed and "market" not in typed:
                unused |= {"limits", "scenarios"}  # A booked day has its own, and today's files may differ.
            desk = {name: value for name, value in desk.items() if name not in unused}
        accepted = {"accept": desk["accept"] + typed.get("accept", [])} if "accept" in desk else {}
        return desk | typed | accepted

    def _without_desks_trades(self, desk: dict[str, Any]) -> dict[str, Any]:
        """Other trades replace the desk's. Its schedules and events stay only if the typed file is the desk's own."""
        rest = {name: value for name, value in desk.items() if name != "trades" and name not in _UNUSED_COMPANIONS}
        companions = {name: desk[name] for name in _UNUSED_COMPANIONS if name in desk and name not in self.typed}
        from_ledger = "ledger" in self.typed and not self._is_required("ledger")
        if not companions or "trades" not in self.typed or from_ledger:
            return rest
        typed, own = self.typed["trades"].resolve(), desk.get("trades")
        if own is not None and typed == own.resolve():
            return rest | companions
        for date in existing_dates(str(own)) if has_date(own) else ():
            if typed == fill_date(own, date).resolve():
                return rest | {name: fill_date(path, date) for name, path in companions.items()}
        for name, path in companions.items():
            unused = replace(_UNUSED_COMPANIONS[name], fields={name: str(path), "trades": str(self.typed["trades"])})
            self.notes.append(unused.at(str(self.desk)))
        return rest

    def _fill_dates(self, values: dict[str, Any]) -> dict[str, Any]:
        """Without `--date`, the paths take the latest date that a dated input has. `out` may wait for the result's."""
        if not any(map(has_date, values.values())):
            return values
        from marketdata.tables.dates import as_date

        inputs = {name: value for name, value in values.items() if name != "out"}
        date = as_date(values["date"], "date") if values.get("date") else latest_date(inputs)
        if date is None:
            return values
        # An estimate has the date of its market, whatever dates the desk's other files have.
        is_estimate = "ledger" in values and not self._is_required("ledger") and not has_date(values.get("market"))
        from_ledger = is_estimate or ("ledger" in values and "market" not in values)
        stated = {"date": date.isoformat()} if "date" in self.arguments and not from_ledger else {}
        return {name: fill_date(value, date) for name, value in values.items()} | stated

    def _drop_unused(self) -> None:
        """Refuse or name each argument that can have no effect, and keep it from the function.

        A desk file serves many runs, so its keys are never refused. One at its top may be meant for another command.
        """
        unused = {name: reason for name in self.values if (reason := self._unmet_need(self.arguments[name]))}
        problems: list[Message] = []
        for name, reason in unused.items():
            argument = self.arguments[name]
            assert argument.needs is not None
            level = argument.needs.level
            del self.values[name]
            found = warning(
                "unused-argument", "{argument} has no effect {reason}", argument=argument.spelling, reason=reason
            )
            if name in self.typed:
                (problems if level == "error" else self.notes).append(found.with_level(level))
            elif level != "note":
                is_meant = argument.key in self._in_own_table and argument.needs.name not in self.typed
                self.notes.append(found.at(str(self.desk)).with_level("warning" if is_meant else "note"))
        refuse(problems)

    def _unmet_need(self, argument: Argument) -> Phrase | None:
        """Why an argument has no effect, or None if it has one."""
        needs = argument.needs
        if needs is None or self.command not in (needs.commands or self.command).split():
            return None
        if (other := self.arguments.get(needs.name)) is None:
            return phrase("in this command; leave it out")
        value = self.values.get(needs.name, other.default)
        if value == needs.value or (needs.value is ... and value):
            return None
        if needs.value is None or (needs.value is True and other.default):
            flag = other.spelling if needs.value is None else f"--no-{other.key}"
            return phrase("together with {flag}; leave one of them out", flag=flag)
        flag = other.spelling if needs.value in (..., True) else f"{other.spelling} {needs.value}"
        return phrase("without {flag}; add that, or leave it out", flag=flag)

    def _complete_trades(self, keywords: dict[str, Any], extras: dict[str, Any]) -> None:
        """Tickets join the orders if the command takes orders, and else the trades. The rest goes beside both."""
        takes_orders = "orders" in self.arguments
        if tickets := extras.pop("ticket", None):
            from instruments.trades.tickets import Ticket

            name = "orders" if takes_orders else "trades"
            keywords[name] = [*([keywords[name]] if name in keywords else []), *map(Ticket, tickets)]
        from_ledger = "ledger" in keywords and not self._is_required("ledger")
        if "trades" not in keywords and self.arguments["trades"].positional and not from_ledger:
            if takes_orders:
                raise InputError(problem("no-trades", "there are no trades; give a file as TRADES"))
            raise InputError(
                problem("no-trades", 'there are no trades; give a file as TRADES, or --ticket "pay 1bn 5Y KEYRATE"')
            )
        if takes_orders and from_ledger and "orders" not in keywords and "trades" in keywords:
            keywords["orders"] = keywords.pop("trades")  # The ledger has the book, so the one file is the orders.
        holders = [name for name in ("trades", "orders") if name in keywords]
        if not holders and (given := [self.arguments[name].spelling for name, value in extras.items() if value]):
            raise InputError(
                problem("no-trades", "there is no file of trades for {flags}; give TRADES", flags=format_list(given))
            )
        for name in holders:
            # A file, such as the notional schedules, belongs to one table only.
            own = {key: each for key, each in extras.items() if name == holders[0] or not isinstance(each, Path)}
            if any(own.values()):
                keywords[name] = {"trades": keywords[name], **own}

    def _is_required(self, name: str) -> bool:
        return name in self.parameters and self.parameters[name].default is inspect.Parameter.empty

    def _refuse_missing(self, keywords: Mapping[str, Any]) -> None:
        for name, argument in self.arguments.items():
            if self._is_required(name) and name not in keywords:
                raise InputError(
                    problem(
                        "missing-argument",
                        "{argument} is missing; give it, or put it in a desk file. See `kopeck {command} --help`",
                        argument=argument.spelling,
                        command=self.command,
                    )
                )


def _latest_quote_date(keywords: Mapping[str, Any]) -> dt.date:
    from curves.data.snapshot import quote_dates
    from marketdata.load import load_market_data

    data = load_market_data(keywords["market"], keywords.get("reading", Reading()), keep_conflicts=True)
    return quote_dates(data.observations)[-1]
