"""A MkDocs hook that writes the reference from the code when the site is built.

A page asks for a part with a comment such as `<!-- generated: flags -->`, which the repository's viewer does not show.
"""

import ast
import html
import json
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import kopeck
from kopeck.arguments.argument import Argument
from kopeck.arguments.declared import COMMANDS, arguments_of
from reports.locale.catalogues import AREAS, read_catalogue

DOCS = Path(__file__).parent
ROOT = DOCS.parent
MARKER = re.compile(r"<!-- generated: (\w+)(.*?)-->", re.DOTALL)
_CITES_A_CLAUSE = re.compile(
    r"(?i)assumption:|assumptions:|\b(clause|article|step|appendix)s? \d|^[IV ]*\d\.\d|\(\d\.\d"
)
_LEVELS = {"problem": "error", "warning": "warning", "note": "note"}
_MODEL_TABLES = {
    "Model": "The top level",
    "SmileConvention": "`smile`",
    "CalendarSource": "`calendar.NAME`",
    "Currency": "`currency.CCY`",
    "Index": "`index.NAME`",
    "NoFixing": "`index.NAME.no_fixing`",
    "Recipe": "`curve.NAME`",
    "Pair": "`pair.NAME`",
    "CrossCurrencySwap": "`pair.NAME.xccy`",
}
_SET_BY_KOPECK = {"basis_to", "unquoted"}


def flags() -> Iterator[str]:
    """Yield each command with its arguments, and their keys in a desk file."""
    for command in COMMANDS:
        function = command.name.replace("-", "_")
        yield f"## {command.name}"
        yield f"{_text(command.help)} In Python it is [`kopeck.{function}`](functions.md#kopeck.{function})."
        rows = [_flag_row(each, command.name) for each in arguments_of(command.name).values()]
        yield _table(("Argument", "Key in a desk file", "Meaning"), rows)


def _flag_row(argument: Argument, command: str) -> tuple[str, str, str]:
    usage, meaning = argument.spelling, argument.help
    if argument.type is bool:
        usage = f"--no-{argument.key}" if argument.default else usage
    elif not argument.positional:
        value = {Path: "FILE", str: "TEXT", int: "N", float: "NUMBER"}[argument.type]
        usage += f" {argument.metavar or '|'.join(argument.choices) or value}"
    if argument.default is not None and argument.type is not bool:
        meaning += f" The default is {argument.default}."
    if argument.takes_many:
        meaning += " It may be repeated."
    key = "" if argument.name == "desk" else f"`{argument.key}`"
    if command in argument.own_table.split():
        key += f", only in `[{command}]`"
    return f"<code>{_text(usage)}</code>", key, _text(meaning)


def functions() -> Iterator[str]:
    """Yield a directive of mkdocstrings for each public name, the functions first."""
    for name in sorted(kopeck.__all__, key=lambda name: (name[0].isupper(), name)):
        yield f"::: kopeck.{name}"


def tables() -> Iterator[str]:
    """Yield the columns of each command's tables, from the record that a test keeps equal to real results."""
    record = json.loads((ROOT / "tests" / "data" / "interface.json").read_text(encoding="utf-8"))
    for job, columns in record["columns"].items():
        yield f"## {job}"
        rows = [(f"`{name}`", ", ".join(f"`{each}`" for each in names.split())) for name, names in columns.items()]
        yield _table(("Table", "Columns"), (row for row in rows if row[0] not in ("`run`", "`notes`")))


def messages() -> Iterator[str]:
    """Yield every message's code with its level and its English wordings, grouped by the area of the source."""
    for area in AREAS:
        wordings = defaultdict(list)
        for entry in read_catalogue(area, "ru"):
            if levels := [level for maker, level in _LEVELS.items() if maker in entry.auto_comments]:
                wordings[str(entry.context)].append(f"<b>{' or '.join(levels)}:</b> {_template(str(entry.id))}")
        if wordings:
            yield f"## {AREAS[area]}"
            yield _table(("Code", "Message"), [(f"`{code}`", "<br>".join(wordings[code])) for code in sorted(wordings)])


def _template(template: str) -> str:
    """Show a field as its name in italics, and an argument as its flag."""
    spellings = {name: each.spelling for command in COMMANDS for name, each in arguments_of(command.name).items()}

    def flag(found: re.Match[str]) -> str:
        name, value = spellings.get(found[1], found[1]), found[2]
        if value == "False":
            return name.replace("--", "--no-")
        return name if value in ("", "True") else f"{name} {value}"

    text = _text(re.sub(r"\{arg\.(\w+):?([^}]*)\}", flag, template))
    return re.sub(r"\{([^{}!:]+)[^{}]*\}", r"<i>‹\1›</i>", text)


def model_keys() -> Iterator[str]:
    """Yield the keys of each table of a model file, with the docstrings of the classes that read them."""
    from curves.model import model

    classes = {node.name: node for node in _parse(Path(model.__file__)).body if isinstance(node, ast.ClassDef)}
    for name, title in _MODEL_TABLES.items():
        meanings = {
            ast.unparse(field.target): ast.literal_eval(after.value)
            for field, after in pairwise(classes[name].body)
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr)
        }
        rows = [
            (f"`{key}`", _default(field), " ".join(meanings.get(key, "").split()))
            for key, field in getattr(model, name).model_fields.items()
            if key not in _SET_BY_KOPECK and (name != "Model" or key in meanings)
        ]
        yield f"### {title}"
        yield "" if name == "Model" else ast.get_docstring(classes[name]) or ""
        yield _table(("Key", "Default", "Meaning"), rows)


def _default(field: Any) -> str:
    if field.is_required():
        return "Required"
    return f"`{json.dumps(field.default)}`" if isinstance(field.default, str | int | float) else ""


def docstrings(*paths: str) -> Iterator[str]:
    """Yield the docstrings of these modules or folders, and of their functions that cite a clause or an assumption."""
    for path in (ROOT / each for each in paths):
        for file in sorted(path.glob("[!_]*.py")) if path.is_dir() else [path]:
            module = _parse(file)
            cited = [
                (f"`{node.name}`", _with_bold_assumptions(" ".join(text.split()).replace("|", "&#124;")))
                for node in ast.walk(module)
                if isinstance(node, ast.FunctionDef | ast.ClassDef)
                and _CITES_A_CLAUSE.search(text := ast.get_docstring(node) or "")
            ]
            yield f"### {file.relative_to(ROOT).as_posix()}"
            yield _with_bold_assumptions(ast.get_docstring(module) or "")
            yield _table(("Function", "What it does"), cited) if cited else ""


def _with_bold_assumptions(text: str) -> str:
    return re.sub(r"Assumptions?:", r"**\g<0>**", text)


def _parse(path: Path) -> ast.Module:
    return ast.parse(path.read_text(encoding="utf-8"))


def _text(text: str) -> str:
    """Plain text, in which Markdown and HTML find nothing to act on."""
    return re.sub(r"[|*_`\[\]\\]", lambda found: f"&#{ord(found[0])};", html.escape(text, quote=False))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (header, ["---"] * len(header), *rows)
    return "\n".join("| " + " | ".join(cell.replace("\n", " ") for cell in line) + " |" for line in lines)


_PARTS: dict[str, Callable[..., Iterator[str]]] = {
    part.__name__: part for part in (flags, functions, tables, messages, model_keys, docstrings)
}


def expand(markdown: str) -> str:
    """Replace each marker with the part that it names."""
    return MARKER.sub(lambda found: "\n\n".join(_PARTS[found[1]](*found[2].split())), markdown)


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    """Expand a page's markers. The site does not hold the source, so a link to a file of it keeps only its text."""
    folder = (DOCS / page.file.src_uri).parent

    def without_outside_link(found: re.Match[str]) -> str:
        return found[0] if (folder / found[2]).resolve().is_relative_to(DOCS.resolve()) else found[1]

    return expand(re.sub(r"\[([^\]]+)\]\((\.\./[^)#]+)[^)]*\)", without_outside_link, markdown))
