"""Results and refusals as HTTP replies."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import replace
from http import HTTPStatus

from starlette.responses import Response

from kopeck.web.live_book import Loaded
from marketdata.base.errors import MOST_PROBLEMS_SHOWN
from marketdata.base.messages import Message, uncoded
from reports.language import current, translated
from reports.result import Result
from reports.writers.exports import json_members


def answered(result: Result, loaded: Loaded) -> Response:
    """The command's JSON, and the book's age."""
    if current.get() != "en":
        result = replace(result, remarks=[uncoded(note.level, translated(note.message)) for note in result.remarks])
    return _json(f'{{{"".join(json_members(result))}, "book": {json.dumps(_state(loaded))}}}', HTTPStatus.OK, loaded)


def aged(loaded: Loaded) -> Response:
    """The book's age alone."""
    return _json(json.dumps({"book": _state(loaded)}), HTTPStatus.OK, loaded)


def refused(status: int, problems: Sequence[Message], loaded: Loaded | None = None) -> Response:
    """The problems that the command line would list."""
    listed = [
        {"message": translated(each.message), "file": each.file, "row": each.row, "column": each.column}
        for each in problems[:MOST_PROBLEMS_SHOWN]
    ]
    body = {"problems": listed, "book": _state(loaded) if loaded else []}
    return _json(json.dumps(body, default=int), status, loaded)


def age_header(loaded: Loaded) -> dict[str, str]:
    """The age again, for a reply that is no JSON."""
    return {"X-Kopeck-Book-Age": f"{_age(loaded):.0f}"}


def _json(text: str, status: int, loaded: Loaded | None) -> Response:
    return Response(text, status, age_header(loaded) if loaded else None, "application/json")


def _age(loaded: Loaded) -> float:
    return (dt.datetime.now(dt.UTC) - loaded.loaded_at).total_seconds()


def _state(loaded: Loaded) -> list[dict[str, object]]:
    state = {
        "date": loaded.margin.facts["date"],
        "loaded_at": loaded.loaded_at.isoformat(timespec="milliseconds"),
        "age_seconds": round(_age(loaded), 3),
        "stale": bool(loaded.reload_problem),
        "reload_problem": loaded.reload_problem or None,
    }
    return [state]
