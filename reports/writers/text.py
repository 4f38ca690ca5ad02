"""A report as short tables for people: text for a terminal, and HTML for a notebook.

Users' text stays text: the terminal reads no markup, and the HTML is escaped. The terminal's tables are padded here,
because importing rich and laying out a table would take an eighth of a small book's whole run.
"""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from html import escape
from typing import NamedTuple

import pandas as pd

from marketdata.base.messages import Message, showing_flags
from marketdata.base.notes import by_urgency
from reports.formats import Format, cell_texts, heading, is_number, printable
from reports.plots import RED, short_name
from reports.report import Report, without_run_date

_MAX_ROWS = 60
_GAP = "   "
_MAX_HTML_ROWS = 20
_PLAIN_SIGNS = str.maketrans("─−×σ", "--xs")


class _Line(NamedTuple):
    text: str
    style: str = ""


def show(result: Report) -> None:
    """Print the title, the main tables and the notes."""
    if result.listing:
        print("\n".join(result[next(iter(result.tables))][result.listing]))
        print(*(f"{note.level}: {note.english()}\n" for note in result.remarks), sep="", end="", file=sys.stderr)
        return
    on_terminal = sys.stdout.isatty()
    lines = _lines(result, shutil.get_terminal_size().columns if on_terminal else None)
    if on_terminal and not os.environ.get("NO_COLOR"):
        from rich.console import Console

        console = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
        for line in lines:
            console.print(_fit_encoding(line.text), style=line.style or None)
    else:
        print(_fit_encoding("\n".join(line.text for line in lines)))


def as_text(result: Report) -> str:
    """What `show` prints into a pipe."""
    return _fit_encoding("\n".join(line.text for line in _lines(result, None)))


def _fit_encoding(text: str) -> str:
    """Replace what the standard output cannot hold. Redirected output on a Russian Windows is in cp1251."""
    encoding = (getattr(sys.stdout, "encoding", None) or "utf-8").lower()
    if "utf" in encoding:
        return text
    return text.translate(_PLAIN_SIGNS).encode(encoding, "replace").decode(encoding)


def _lines(result: Report, width: int | None) -> Iterator[_Line]:
    yield _Line(printable(str(result.title)), "bold")
    yield _Line(printable(", ".join(f"{key} {value}" for key, value in result.facts.items())))
    for position, name in enumerate(result.shown or result.tables):
        if len(frame := result[name]) or not position:
            yield from (
                _Line(""),
                _Line(name, "bold"),
                *_table(without_run_date(frame.head(_MAX_ROWS), result), _formats(result, name), width),
            )
            if len(frame) > _MAX_ROWS:
                yield _Line(f"and {len(frame) - _MAX_ROWS:,} more rows: use --out or --json for all of them")
    if result.remarks:
        yield _Line("")
    for note in by_urgency(result.remarks):
        yield _Line(_remark_text(note), "yellow" if note.level == "warning" else "dim")


def _remark_text(note: Message) -> str:
    """A warning ends with the money at stake, or, if it will come back every day, with the way to accept it."""
    text = f"{note.level}: {printable(note.english())}"
    if note.level != "warning":
        return text
    if note.standing and showing_flags():
        return f"{text} [--accept {note.code}]"
    return f"{text} [{note.amount:,.0f} RUB at stake]" if round(note.amount or 0) else text


def _formats(report: Report, table: str) -> Mapping[str, Format]:
    """A format under `table.column` wins in that table over the one under `column`."""
    own = {key.removeprefix(f"{table}."): each for key, each in report.formats.items() if key.startswith(f"{table}.")}
    return {**report.formats, **own}


def _table(frame: pd.DataFrame, formats: Mapping[str, Format], width: int | None) -> Iterator[_Line]:
    """No figure is cut. If `width` is too narrow, the other columns follow below, after the first one again."""
    titles = [list(filter(None, heading(str(name), formats))) for name in frame.columns]
    depth, columns = max(map(len, titles)), []
    for title, (_, column) in zip(titles, frame.items(), strict=True):
        cells = cell_texts(column, formats)
        cells = cells if width is None or is_number(column) else [short_name(text, width // 2) for text in cells]
        columns.append(_padded([*[""] * (depth - len(title)), *title, *cells], to_the_right=is_number(column)))
    bands = [columns[:1]]
    for texts in columns[1:]:
        if width and len(bands[-1]) > 1 and _width(_GAP.join(each[0] for each in (*bands[-1], texts))) > width:
            bands.append(columns[:1])
        bands[-1].append(texts)
    for band in bands:
        rows = [_GAP.join(row) for row in zip(*band, strict=True)]
        yield from [_Line("")] * (band is not bands[0])
        yield from (_Line(row.rstrip(), "bold") for row in rows[:depth])
        yield _Line("─" * _width(rows[0]))
        yield from (_Line(row.rstrip()) for row in rows[depth:])


def _padded(texts: list[str], *, to_the_right: bool) -> list[str]:
    widest = max(map(_width, texts))
    spaces = (" " * (widest - _width(text)) for text in texts)
    return [space + text if to_the_right else text + space for text, space in zip(texts, spaces, strict=True)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def as_html(report: Report) -> str:
    """The title, the warnings, the main tables, and the names of the others."""
    facts = ", ".join(f"{key} {value}" for key, value in report.facts.items())
    parts = [f"<h3>{_html_text(str(report.title))}</h3><p>{_html_text(facts)}</p>"]
    warnings = (_remark_text(each) for each in by_urgency(report.remarks) if each.level == "warning")
    parts += [f'<p style="color: {RED}">{_html_text(text)}</p>' for text in warnings]
    shown = [name for name in report.shown or report.tables if len(report[name])]
    parts += [f"<h4>{_html_text(name)}</h4>{_html_table(report, name)}" for name in shown]
    parts.append(f"<p>Other tables: {_html_text(', '.join(name for name in report if name not in shown))}</p>")
    # The classes keep a notebook from setting what stands between two dollar signs as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_text(text: str) -> str:
    return escape(printable(text))


def _html_table(report: Report, table: str) -> str:
    frame, formats, columns = report[table], _formats(report, table), []
    for name, column in without_run_date(frame.head(_MAX_HTML_ROWS), report).items():
        style = f'style="text-align: {"right" if is_number(column) else "left"}"'
        title = "<br>".join(map(_html_text, filter(None, heading(str(name), formats))))
        cells = (f"<td {style}>{_html_text(text)}</td>" for text in cell_texts(column, formats))
        columns.append([f"<th {style}>{title}</th>", *cells])
    rows = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    more = f"<p>and {len(frame) - _MAX_HTML_ROWS:,} more rows</p>" if len(frame) > _MAX_HTML_ROWS else ""
    return f"<table>{rows}</table>{more}"
