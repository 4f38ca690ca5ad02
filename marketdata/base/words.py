"""Normalise the usual spellings of headers, market codes and tenors."""

import re
import unicodedata
from functools import lru_cache

from marketdata.base.errors import InputError
from marketdata.base.messages import problem
from marketdata.base.reading import LONGEST_TENOR_YEARS

_LOOKALIKES = str.maketrans("АВЕКМНОРСТХУ", "ABEKMHOPCTXY")
_UNITS = {
    "D": r"D|DAYS?|Д|ДН|ДЕНЬ|ДНЯ|ДНЕЙ",
    "W": r"W|WKS?|WEEKS?|Н|НЕД|НЕДЕЛ[ЯИЬ]",
    "M": r"M|MOS?|MTHS?|MONTHS?|М|МЕС|МЕСЯЦ|МЕСЯЦА|МЕСЯЦЕВ",
    "Y": r"Y|YRS?|YEARS?|У|Г|Л|ГОДА?|ЛЕТ",
}
_PER_YEAR = {"D": 366, "W": 53, "M": 12}
_OVERNIGHT = {"ON": "ON", "OVERNIGHT": "ON", "TN": "TN", "TOMNEXT": "TN", "SN": "SN", "SPOTNEXT": "SN"}
_OVERNIGHT_DAYS = {"ON": 1, "TN": 2, "SN": 3}


@lru_cache(maxsize=1024)
def normalize_word(text: str) -> str:
    """A header or a choice without its case, padding and punctuation: `Pay Fixed` is `pay_fixed`."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("ё", "е").replace("%", " pct ")
    return re.sub(r"[\W_]+", "_", plain).strip("_")


def normalize_code(text: str) -> str:
    """A market code in capitals without spaces or punctuation: `USD/RUB` is `USDRUB`, `€STR` is `ESTR`."""
    upper = re.sub(r"[^\w@]+|_", "", unicodedata.normalize("NFKC", text).upper().replace("€", "E"))
    latin = upper.translate(_LOOKALIKES)
    return latin if latin.isascii() else upper


def parse_tenor(text: str) -> str:
    """A tenor in its one spelling: `ON`, `TN`, `SN`, `1W`, `18M`, `1Y`, or `3x6` for a FRA. Raises InputError."""
    if normalize_code(text) in _OVERNIGHT:
        return _OVERNIGHT[normalize_code(text)]
    plain = re.sub(r"\s+", "", unicodedata.normalize("NFKC", text).upper()).rstrip(".")
    if fra := re.fullmatch(r"(\d{1,3})[MМ]?[XХ×*](\d{1,3})[MМ]?|(\d{1,3})[MМ]/(\d{1,3})[MМ]", plain):
        near, far = (int(months) for months in fra.groups() if months is not None)
        if near >= far:
            raise InputError(
                problem("bad-tenor", "the FRA {text!r} does not end after it starts; write it as 3x6", text=text)
            )
        return f"{near}x{far}"
    if both := re.fullmatch(r"(\d{1,3})Y(\d{1,2})M", plain):
        plain = f"{12 * int(both[1]) + int(both[2])}M"
    for unit, spellings in _UNITS.items():
        if found := re.fullmatch(rf"(\d{{1,9}})(?:{spellings})", plain):
            return _canonical_tenor(int(found[1]), unit, text)
    raise InputError(problem("bad-tenor", "{text!r} is not a tenor; write it as ON, 1W, 3M, 5Y or 3x6", text=text))


def _canonical_tenor(count: int, unit: str, text: str) -> str:
    if not 0 < count <= LONGEST_TENOR_YEARS * _PER_YEAR.get(unit, 1):
        raise InputError(
            problem(
                "tenor-out-of-range",
                "the tenor {text!r} must be above zero and at most {years} years",
                text=text,
                years=LONGEST_TENOR_YEARS,
            )
        )
    if unit == "M" and count % 12 == 0:
        return f"{count // 12}Y"
    if unit == "D" and count % 7 == 0:
        return f"{count // 7}W"
    return f"{count}{unit}"


def dated_tenor(start: str, end: str) -> str:
    """The text that stands for the tenor of a quote with dates: `2026-03-18/2026-06-17`, or the end date alone."""
    return f"{start}/{end}" if start else end


def is_dated(name: str) -> bool:
    """Whether a tenor was written by `dated_tenor`."""
    return "-" in name


def tenor_length(name: str) -> tuple[int, int]:
    """The months and calendar days in a parsed tenor. A FRA counts to its end; `TN` is 2 days and `SN` is 3."""
    if name in _OVERNIGHT_DAYS:
        return 0, _OVERNIGHT_DAYS[name]
    if "x" in name:
        return int(name.partition("x")[2]), 0
    months, days = {"D": (0, 1), "W": (0, 7), "M": (1, 0), "Y": (12, 0)}[name[-1]]
    return months * int(name[:-1]), days * int(name[:-1])


def tenor_years(name: str) -> float:
    """A tenor's rough length in years, for sorting and plots."""
    months, days = tenor_length(name)
    return months / 12 + days / 365
