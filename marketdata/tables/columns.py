"""Parse columns of text cells into numbers, dates, tenors, codes and names, as each column's kind asks.

Numbers are the hard part: the decimal mark is worked out from the whole table, and a cell that stays ambiguous is
refused.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from marketdata.base import words
from marketdata.base.arrays import Floats, Ints, Mask
from marketdata.base.days import NO_DAY, dates, day
from marketdata.base.errors import MOST_PROBLEMS_SHOWN, InputError
from marketdata.base.messages import Message, format_list, phrase, problem, suggest
from marketdata.base.parallel import parallel_map
from marketdata.base.reading import LARGEST_NUMBER, Reading
from marketdata.base.words import normalize_word
from marketdata.tables.dates import infer_date_order, parse_date, year_first_warning
from marketdata.tables.schema import NUMBER_KINDS, Column

_BLANKS = {"", "-", "--", "\u2013", "\u2014", "nan", "nat", "null", "none", "<na>"}
_GAP = re.compile(r"#?(n/?a|н/д)\b.*|n\.a\.|\.", re.IGNORECASE)
PADDING = " \t\r\n\u00a0\u202f\u2009\u200b\ufeff"
_TRIM_PADDING = pc.TrimOptions(PADDING)
_ENCODE_NULLS = pc.DictionaryEncodeOptions("encode")


@dataclass(frozen=True)
class ParsedColumn:
    """The values of a column, with the cells that are blank and those that could not be read."""

    values: Any
    """A numpy array or a Categorical. A cell that could not be read is blank in it."""
    blank: Mask
    wrong: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The positions of the cells that could not be read."""
    messages: tuple[Message, ...] = ()
    """The problem of each of those cells."""
    warning: Message | None = None
    """Says that the cells could have been meant in another way."""

    @classmethod
    def from_distinct(cls, values: Any, blank: Mask, codes: Ints, messages: Mapping[int, Message]) -> "ParsedColumn":
        """Build the column when `blank` and `messages` describe its distinct cells, to which `codes` points."""
        if not messages:
            return cls(values, _per_row(blank, codes))
        wrong = np.flatnonzero(np.isin(codes, list(messages)))
        return cls(values, _per_row(blank, codes), wrong, tuple(messages[each] for each in codes[wrong].tolist()))


def dictionary_encode(cells: pa.ChunkedArray) -> tuple[Ints, pa.Array]:
    """Each row's position among the distinct cells, and those cells. They may be null, or have padding."""
    chunks = pc.dictionary_encode(cells, options=_ENCODE_NULLS).chunks  # They share one dictionary.
    if not chunks:
        return np.zeros(0, dtype=np.int64), pa.array([], pa.string())
    return np.concatenate([chunk.indices.to_numpy() for chunk in chunks]), chunks[-1].dictionary


def _trimmed(cells: pa.Array) -> pa.Array:
    return pc.utf8_trim(cells.fill_null("") if cells.null_count else cells, options=_TRIM_PADDING)


def _per_row(flags: Mask, codes: Ints) -> Mask:
    """Each row's flag from those of the distinct cells."""
    return flags.take(codes) if flags.any() else np.zeros(len(codes), dtype=bool)


def has_text(cells: pa.ChunkedArray) -> Mask:
    """Whether each cell holds more than padding."""
    return np.asarray(pc.binary_length(_trimmed(cells)).to_numpy() > 0)


def has_percent_sign(cells: pa.ChunkedArray) -> Mask:
    """Whether each cell ends in a percent sign, as a workbook's percent cell also does."""
    return np.asarray(pc.ends_with(_trimmed(cells), "%").to_numpy(), dtype=bool)


def is_blank(text: str, gaps: bool = False) -> bool:
    """Whether a cell means "no value". `#N/A` does so only in a column with gaps: in a trade it is a failed look-up."""
    return text.lower() in _BLANKS or (gaps and _GAP.fullmatch(text) is not None)


_PER_PERCENT = {"percent": 1.0, "bp": 100.0, "fraction": 0.01, "number_or_percent": 1.0}
_PLAIN_SIGNS = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "\u2212": "-", "\u2013": "-"}


def ambiguous_number(text: str) -> Message:
    """The problem of a cell such as `1,500`, whose mark could separate either decimals or thousands."""
    return problem(
        "ambiguous-number",
        "{text!r} could have a decimal mark or a thousands separator; say which with {arg.decimal:comma} or "
        "{arg.decimal:point}",
        text=text,
    )


def _number_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(\d+|[1-9]\d{{0,2}}(([ ']\d{{3}})+|([{thousands}]\d{{3}})+))"
    return rf"^[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d{{1,3}})?$"


def parse_numbers(
    cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column], decimal: str | None, typed: bool
) -> dict[str, ParsedColumn]:
    """Parse all the number columns of a table together, because one may show what `1,500` means in another."""
    if decimal != "comma" or typed:
        plain = {name: _parse_plain_numbers(column) for name, column in cells.items()}
        if all(values is not None for values in plain.values()):
            return {
                name: ParsedColumn(values, np.isnan(values)) for name, values in plain.items() if values is not None
            }
    shapes = {name: _NumberCells.of(column, typed) for name, column in cells.items()}
    table_marks = set().union(*(shape.marks for shape in shapes.values()))
    return {name: shape.parse(columns[name], decimal, table_marks, typed) for name, shape in shapes.items()}


def _parse_plain_numbers(cells: pa.ChunkedArray) -> Floats | None:
    """The values of a column that Arrow can cast as it stands, or None if any cell needs more care."""
    values, start = np.empty(len(cells)), 0
    for chunk in cells.chunks:  # One at a time, which stays in the cache and stops at the first that is not plain.
        filled = pc.binary_length(chunk).cast(pa.bool_())
        own, start = values[start : start + len(chunk)], start + len(chunk)
        try:
            if filled.true_count == len(chunk):
                own[:] = numbers = chunk.cast(pa.float64()).to_numpy()
            else:
                numbers = chunk.filter(filled).cast(pa.float64()).to_numpy()
                own[:] = np.nan
                own[pc.indices_nonzero(filled).to_numpy()] = numbers
        except pa.ArrowInvalid:
            return None
        if (np.abs(numbers) > LARGEST_NUMBER).any():
            return None
    return values


def _to_mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)


@dataclass(frozen=True)
class _NumberCells:
    """The distinct cells of a number column, and the decimal marks that each of them could have."""

    codes: Ints
    original: pa.Array
    text: pa.Array
    percent: Mask
    as_point: Mask
    as_comma: Mask
    has_comma: Mask
    has_point: Mask
    marks: frozenset[str]
    """The marks that the column is proved to use: `point`, `comma`, and `grouping points` as in 1.500,25."""

    @classmethod
    def of(cls, cells: pa.ChunkedArray, typed: bool) -> "_NumberCells":
        codes, original = dictionary_encode(cells)
        text = original = _trimmed(original)
        present = bytes(original.buffers()[2] or b"")
        for sign, plain in _PLAIN_SIGNS.items():
            if sign.encode() in present:
                text = pc.replace_substring(text, sign, plain)
        percent = _to_mask(pc.ends_with(text, "%"))
        if percent.any():
            text = pc.replace_substring_regex(text, " *%$", "")
        if b"(" in present:
            text = pc.replace_substring_regex(text, r"^\((\d.*)\)$", r"-\1")
        as_point = _to_mask(pc.match_substring_regex(text, _number_pattern(".", ",")))
        as_comma = _to_mask(pc.match_substring_regex(text, _number_pattern(",", ".")))
        has_comma, has_point = _to_mask(pc.match_substring(text, ",")), _to_mask(pc.match_substring(text, "."))
        proofs = {
            "point": as_point & ~as_comma & (has_comma | (not typed)),
            "comma": as_comma & ~as_point,
            "grouping points": as_comma & ~as_point & has_point,
        }
        marks = frozenset(mark for mark, proof in proofs.items() if proof.any())
        return cls(codes, original, text, percent, as_point, as_comma, has_comma, has_point, marks)

    def parse(self, column: Column, decimal: str | None, table_marks: set[str], typed: bool) -> ParsedColumn:
        comma, ambiguous = self._decimal_commas(decimal, table_marks, typed)
        good = (self.as_point | self.as_comma) & ~ambiguous
        values = np.full(len(self.text), np.nan)
        for chosen, dropped in ((good & comma, " '."), (good & ~comma, " ',")):
            digits = self.text.filter(chosen)
            present = bytes(digits.buffers()[2] or b"")
            for sign in (sign for sign in dropped if sign.encode() in present):
                digits = pc.replace_substring(digits, sign, "")
            values[chosen] = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
        values[self.percent] *= _PER_PERCENT.get(column.kind, np.nan)
        values[np.abs(values) > LARGEST_NUMBER] = np.nan

        wrong = {}
        for position in np.flatnonzero(np.isnan(values)):
            text = self.original[position].as_py()
            if column.named and normalize_word(text) in column.named:
                values[position] = column.named[normalize_word(text)]
            elif ambiguous[position]:
                wrong[int(position)] = ambiguous_number(text)
            elif good[position] and self.percent[position]:
                wrong[int(position)] = problem(
                    "unexpected-percent", "{text!r} is a percentage, but this column takes a plain number", text=text
                )
            elif good[position]:
                wrong[int(position)] = problem(
                    "number-too-large",
                    "{text!r} is beyond the limit of {limit:g}; check the cell",
                    text=text,
                    limit=LARGEST_NUMBER,
                )
            elif not is_blank(text, column.gaps):
                wrong[int(position)] = problem("bad-number", "{text!r} is not a number; write it as 1234.5", text=text)
        return ParsedColumn.from_distinct(values[self.codes], np.isnan(values), self.codes, wrong)

    def _decimal_commas(self, decimal: str | None, table_marks: set[str], typed: bool) -> tuple[Mask, Mask]:
        """Which cells have a decimal comma, and which cells are ambiguous."""
        either = self.as_point & self.as_comma
        own, table = self.marks & {"point", "comma"}, table_marks & {"point", "comma"}
        marks = {decimal} if decimal else own or table
        comma, ambiguous = self.as_comma & ~self.as_point, np.zeros(len(either), dtype=bool)
        if marks == {"comma"}:
            comma |= either & self.has_comma
        elif marks != {"point"}:
            ambiguous |= either & self.has_comma
        if "comma" in marks and not typed:
            if marks == {"comma"} and (decimal or "grouping points" in table_marks):
                comma |= either & self.has_point
            else:
                ambiguous |= either & self.has_point
        return comma, ambiguous


_TEXT = pd.api.types.pandas_dtype("str")
_DATE_KINDS = ("date", "date_or_tenor")
_TENOR = re.compile(r"\d+\s*[^\W\d]+\.?|\d+Y\d+M|\d+\s*[MМ]?\s*[XХ×]\s*\d+\s*[MМ]?", re.IGNORECASE)
# Our own CSV files put an apostrophe before text that a spreadsheet would run as a formula.
_FORMULA_GUARD = r"^'([=+\-@])"


@lru_cache(maxsize=64)
def category_dtype(names: tuple[str, ...]) -> pd.CategoricalDtype:
    """The Categorical type with these categories. It is cached, because making one takes longer than parsing a short
    column.
    """
    kind = pd.CategoricalDtype(pd.Index(names, dtype=_TEXT, copy=False))
    vars(kind)["_names"] = names  # For `category_names`.
    return kind


def parse_columns(
    cells: Mapping[str, pa.ChunkedArray], columns: Mapping[str, Column], reading: Reading, typed: bool
) -> dict[str, ParsedColumn]:
    """Parse the columns of one table together, because one may show how to read the dates or decimals of another.

    Each distinct cell is parsed once. `typed` is as in `Sheet.typed`.
    """
    mixed = {name: _as_number_column(columns[name]) for name in cells if columns[name].kind == "number_or_choice"}
    numbers = {name: each for name, each in cells.items() if columns[name].kind in NUMBER_KINDS or name in mixed}
    ids = [name for name in cells if columns[name].kind == "id"]
    rest = [name for name in cells if name not in numbers and name not in ids]
    jobs: list[Callable[[], dict[str, Any]]] = [
        lambda: {name: dictionary_encode(cells[name]) for name in rest},
        lambda: (
            parse_numbers(numbers, {**columns, **mixed}, reading.decimal, typed)
            | {name: _parse_ids(cells[name]) for name in ids}
        ),
    ]
    found, parsed = parallel_map(lambda job: job(), jobs, rows=max(map(len, cells.values()), default=0))
    parsed |= {name: _numbers_and_choices(parsed[name], column) for name, column in mixed.items()}
    encoded = {
        name: (codes, [(text or "").strip(PADDING) for text in distinct.to_pylist()])
        for name, (codes, distinct) in found.items()
    }
    date_columns = [name for name in encoded if columns[name].kind in _DATE_KINDS]
    dated = [text for name in date_columns for text in encoded[name][1]]
    order = reading.date_order or infer_date_order(dated)
    for name, (codes, distinct) in encoded.items():
        parsed[name] = parse_distinct(codes, distinct, columns[name], order)
    if reading.date_order is None and (ambiguous_year := year_first_warning(dated, order)):
        parsed[date_columns[0]] = replace(parsed[date_columns[0]], warning=ambiguous_year)
    return parsed


def blank_column(column: Column, length: int) -> object:
    """The values of a column that the file does not have: NaN, NaT or the empty string."""
    if column.kind in NUMBER_KINDS:
        return np.broadcast_to(np.nan, length)
    if column.kind == "date":
        return np.broadcast_to(np.datetime64("NaT", "s"), length)
    return pd.Categorical.from_codes(np.zeros(length, dtype=np.int8), dtype=category_dtype(("",)), validate=False)


def fill_blank_columns(values: Mapping[str, Any], columns: Iterable[Column], length: int) -> dict[str, Any]:
    """The values of each of `columns`. Those that `values` lacks are blank, and share one array for each kind."""
    blanks: dict[str, object] = {}
    filled = {}
    for column in columns:
        if column.name not in values and column.kind not in blanks:
            blanks[column.kind] = blank_column(column, length)
        filled[column.name] = values[column.name] if column.name in values else blanks[column.kind]
    return filled


def with_blank_columns(frame: pd.DataFrame, columns: Iterable[Column], length: int) -> pd.DataFrame:
    """A frame with exactly these columns. Those that `frame` lacks are blank."""
    filled = {each.name: frame[each.name] if each.name in frame else blank_column(each, length) for each in columns}
    return pd.DataFrame(filled, copy=False)


def category_names(cells: pd.Categorical) -> tuple[str, ...]:
    """A column's categories. They are kept on its type, since pandas is slow to list them."""
    kept = vars(cells.dtype)
    if "_names" not in kept:
        kept["_names"] = tuple(cells.categories.tolist())
    names: tuple[str, ...] = kept["_names"]
    return names


def one_of(cells: pd.Categorical, *values: str) -> Mask:
    """Whether each cell is one of the values; a blank is the empty string. Far quicker than `isin` on a short table."""
    wanted = set(values)
    chosen = [name in wanted for name in category_names(cells)]
    if len(set(chosen)) == 1:
        return np.full(len(cells), chosen[0])
    return np.array(chosen, dtype=bool).take(cells.codes)


def _as_number_column(column: Column) -> Column:
    """A column of numbers or choices as one of numbers, in which each choice is a number too large for any cell."""
    stand_ins = {choice: LARGEST_NUMBER * (at + 2) for at, choice in enumerate(column.choices)}
    named = {spelling: stand_ins[choice] for spelling, choice in column.spellings.items()}
    return replace(column, kind=column.number_kind, named=named)


def _numbers_and_choices(parsed: ParsedColumn, column: Column) -> ParsedColumn:
    choice_of = {number: column.spellings[spelling] for spelling, number in column.named.items()}
    codes, numbers = pd.factorize(parsed.values + 0.0, use_na_sentinel=False)
    texts = ["" if math.isnan(number) else choice_of.get(number, repr(number)) for number in numbers.tolist()]
    with_choices = phrase("{message}, or as one of {choices}", choices=format_list(column.choices, 20))
    messages = tuple(each.within(with_choices) if each.code == "bad-number" else each for each in parsed.messages)
    return replace(parsed, values=_categorical(texts, codes), messages=messages)


def _categorical(texts: list[str], codes: Ints) -> pd.Categorical:
    """Each row's text by its code, with the categories sorted and each there once."""
    names = sorted(set(texts))
    place = {name: at for at, name in enumerate(names)}
    narrow = np.array([place[text] for text in texts], dtype=np.min_scalar_type(-len(names) - 1))
    return pd.Categorical.from_codes(narrow.take(codes), dtype=category_dtype(tuple(names)), validate=False)


def _parse_ids(cells: pa.ChunkedArray) -> ParsedColumn:
    text = _trimmed(cells)
    if pc.starts_with(text, "'").to_numpy().any():
        text = pc.replace_substring_regex(text, _FORMULA_GUARD, r"\1")
    return ParsedColumn(pd.array(text, dtype=_TEXT), pc.binary_length(text).to_numpy() == 0)


def parse_distinct(codes: Ints, texts: list[str], column: Column, order: str | None) -> ParsedColumn:
    """Parse a column of words, dates or tenors from its distinct cells, to which `codes` points. `order` is the date
    order.
    """
    parse = _parser(column, order)
    values, wrong = [], {}
    for position, text in enumerate(texts):
        try:
            values.append("" if _is_blank_cell(text, column) else parse(text))
        except InputError as error:
            values.append("")
            wrong[position] = error.problems[0]
    blank = np.array([value == "" for value in values], dtype=bool)
    if column.kind == "date":
        numbers = np.array([NO_DAY if value == "" else value for value in values], dtype=np.int64)
        return ParsedColumn.from_distinct(dates(numbers)[codes], blank, codes, wrong)
    return ParsedColumn.from_distinct(_categorical(list(map(str, values)), codes), blank, codes, wrong)


def _is_blank_cell(text: str, column: Column) -> bool:
    """Whether a cell is blank. A word such as `none` is a value in a column of names, or where it is a choice."""
    if not text or not is_blank(text, column.gaps):
        return not text
    return column.kind != "text" and words.normalize_word(text) not in column.spellings


def _parser(column: Column, order: str | None) -> Callable[[str], str | int]:
    unknown = count()

    def choice(text: str) -> str:
        code = words.normalize_code(text)
        for spelling in (words.normalize_word(text), words.normalize_word(code)) if column.choices else ():
            if spelling in column.spellings:
                return column.spellings[spelling]
        if column.other_choice and (other := column.other_choice(text)):
            return other
        if column.kind == "choice":
            # Finding the nearest word is slow, and only the first problems are shown.
            fix = suggest(text, column.choices) if next(unknown) < MOST_PROBLEMS_SHOWN else phrase("correct it")
            raise InputError(
                problem("unknown-choice", "unknown {name} {text!r}; {fix}", name=column.name, text=text, fix=fix)
            )
        if not code:
            raise InputError(
                problem("bad-name", "{text!r} is not a name; correct it or leave the cell blank", text=text)
            )
        return code

    def date_or_tenor(text: str) -> str:
        if _TENOR.fullmatch(text):
            return words.parse_tenor(text)
        return parse_date(text, order).isoformat()

    parsers: dict[str, Callable[[str], str | int]] = {
        "text": lambda text: re.sub(_FORMULA_GUARD, r"\1", text),
        "code": choice,
        "choice": choice,
        "tenor": words.parse_tenor,
        "date": lambda text: day(parse_date(text, order)),
        "date_or_tenor": date_or_tenor,
    }
    return parsers[column.kind]
