"""Results and refusals as HTTP replies, in the language that the request asks for."""

import datetime as dt
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from http import HTTPStatus

from starlette.responses import Response

from kopeck.arguments.declared import ARGUMENTS, flag_names
from kopeck.web.live_book import LoadedBook
from marketdata.base.errors import MOST_PROBLEMS_SHOWN
from marketdata.base.messages import Message, naming_flags
from reports.language import Language, using_language
from reports.presentation import presenting
from reports.report import translate_report
from reports.result import Result
from reports.writers.exports import json_members

_REQUEST_FIELDS = {each.name for each in ARGUMENTS if each.routes}
_flag_of = flag_names("serve")


@dataclass(frozen=True)
class Responder:
    """Makes the replies to one request. `loaded` is None if the request may not see the book."""

    headers: Mapping[str, str]
    loaded: LoadedBook | None = None

    @property
    def lang(self) -> Language:
        """Not from Accept-Language, which clients send by themselves: a program must get the messages it expects."""
        return "ru" if self.headers.get("x-kopeck-lang") == "ru" else "en"

    def answer(self, result: Result) -> Response:
        """The command's JSON, and the book's age."""
        assert self.loaded is not None
        with presenting(self.loaded.presentation):
            presented = translate_report(replace(result), self.lang)
        with self._wording():
            tables = "".join(json_members(presented))
        return self._json(f'{{{tables}, "book": {json.dumps(self._book_table())}}}')

    def tables(self, **tables: list[dict[str, str]]) -> Response:
        """The book's age, and any tables that are no command's."""
        return self._json(json.dumps({**tables, "book": self._book_table()}))

    def refuse(self, status: int, problems: Sequence[Message]) -> Response:
        """The problems that the command line would list."""
        with self._wording():
            listed = [
                {"message": each.message, "file": each.file, "row": each.row, "column": each.column, "code": each.code}
                for each in problems[:MOST_PROBLEMS_SHOWN]
            ]
        return self._json(json.dumps({"problems": listed, "book": self._book_table()}, default=int), status)

    def age_headers(self) -> dict[str, str]:
        """The book's age in seconds and its time of loading, for a client that does not read the JSON."""
        if self.loaded is None:
            return {}
        return {"X-Kopeck-Book-Age": f"{_age(self.loaded):.0f}", "X-Kopeck-Loaded-At": _loaded_at(self.loaded)}

    @contextmanager
    def _wording(self) -> Iterator[None]:
        """A message names a request's field as the JSON does, and any other argument as a flag of the server."""
        with using_language(self.lang), naming_flags(lambda name: name if name in _REQUEST_FIELDS else _flag_of(name)):
            yield

    def _json(self, text: str, status: int = HTTPStatus.OK) -> Response:
        return Response(text, status, self.age_headers(), "application/json")

    def _book_table(self) -> list[dict[str, object]]:
        if (loaded := self.loaded) is None:
            return []
        error = loaded.reload_error
        with using_language(self.lang), naming_flags(_flag_of):  # It is about the server's flags, not a request.
            reload_problem = None if error is None else str(error) or type(error).__name__
        state = {
            "date": loaded.margin.facts["date"],
            "loaded_at": _loaded_at(loaded),
            "age_seconds": round(_age(loaded), 3),
            "stale": error is not None,
            "reload_problem": reload_problem,
        }
        return [state]


def _loaded_at(loaded: LoadedBook) -> str:
    return loaded.loaded_at.isoformat(timespec="milliseconds")


def _age(loaded: LoadedBook) -> float:
    return (dt.datetime.now(dt.UTC) - loaded.loaded_at).total_seconds()
