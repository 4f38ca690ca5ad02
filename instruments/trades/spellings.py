"""How desks and their systems write the headers and choices of a trades table, and the headers that are not read."""

import re
from collections.abc import Container

from marketdata.base.errors import InputError
from marketdata.base.messages import phrase, problem
from marketdata.base.words import normalize_code, parse_tenor
from marketdata.tables.schema import UnreadColumns

ID_HEADERS = ("trade id", "deal id", "номер", "номер сделки", "сделка", "идентификатор", "ид")
END_HEADERS = ("end date", "maturity", "expiry", "окончание", "дата окончания", "конец", "срок")
RATE_HEADERS = ("fixed rate", "ставка", "фиксированная ставка")
# These are used only if a table has no other header for the column. Beside `Индекс`, for example, the header
# `Плавающая ставка` means the level of the index, and not its name.
OTHER_ID_HEADERS = ("trade no", "deal no", "№ сделки", "n сделки", "id сделки", "код сделки")
OTHER_END_HEADERS = ("maturity date", "дата погашения", "дата экспирации")
OTHER_RATE_HEADERS = ("fix rate", "фикс. ставка", "ставка фикс.")
OTHER_INDEX_HEADERS = ("floating index", "float index", "плавающая ставка", "плав. ставка", "плавающий индекс")
VM_HEADERS = ("accumulated vm", "накопленная маржа", "накопленная вм", "накопленная вариационная маржа")

SIDES = {
    "pay": ("pay fixed", "payer", "платим", "платить", "плачу", "плательщик", "уплата", "платим фикс"),
    "receive": (
        "receive fixed",
        "receiver",
        "rec",
        "получаем",
        "получать",
        "получаю",
        "получатель",
        "получение",
        "получаем фикс",
    ),
    "buy": ("bought", "long", "покупка", "купить", "покупатель"),
    "sell": ("sold", "short", "продажа", "продать", "продавец"),
}
FREQUENCIES = {
    "1M": ("P1M", "monthly", "ежемесячно", "месяц", "раз в месяц"),
    "3M": ("P3M", "quarterly", "ежеквартально", "квартал", "раз в квартал"),
    "6M": ("P6M", "semiannual", "semi-annual", "semiannually", "полгода", "раз в полгода"),
    "1Y": ("12M", "P1Y", "P12M", "annual", "annually", "yearly", "ежегодно", "год", "раз в год"),
    "1T": ("T", "term", "once", "zero", "zero coupon", "at maturity", "в конце срока", "в конце", "единовременно"),
}


def other_frequency(text: str) -> str | None:
    """A frequency of any whole number of months or years, such as `2M` or `P2Y`, or None if it is no tenor."""
    try:
        tenor = parse_tenor(text.upper().removeprefix("P"))
    except InputError:
        return None
    if not tenor.endswith(("M", "Y")):
        raise InputError(
            problem("unknown-choice", "{text!r} is not whole months or years; write it as 2M, 1Y or 1T", text=text)
        )
    return tenor


DAY_COUNTS = {
    "ACT/ACT": ("Act/Act ISDA", "Actual/Actual", "Actual/Actual ISDA", "факт/факт"),
    "ACT/360": ("Actual/360", "A360", "факт/360"),
    "ACT/365F": ("Act/365", "Actual/365", "Act/365 Fixed", "Actual/365 Fixed", "A365", "A365F", "факт/365"),
    "30E/360": ("Eurobond", "Eurobond basis", "30/360 ICMA"),
    "30/360": ("bond basis", "30/360 bond basis", "30/360 ISDA", "360/360", "30A/360"),
}


def _stub_spellings(length: str, ends: tuple[str, ...], *russian: str) -> tuple[str, ...]:
    english = (gap.join(order) for end in ends for order in ((length, end), (end, length)) for gap in ("", " "))
    return (*english, *russian, *(f"{each} период" for each in russian))


_FRONT, _BACK = ("front", "initial", "first", "start"), ("back", "final", "last", "end")
STUBS = {
    "short_front": _stub_spellings("short", _FRONT, "короткий первый", "первый короткий", "короткий начальный"),
    "long_front": _stub_spellings("long", _FRONT, "длинный первый", "первый длинный", "длинный начальный"),
    "short_back": _stub_spellings("short", _BACK, "короткий последний", "последний короткий", "короткий конечный"),
    "long_back": _stub_spellings("long", _BACK, "длинный последний", "последний длинный", "длинный конечный"),
}
ROLLS = {
    "EOM": ("end of month", "EndOfMonth", "month end", "конец месяца", "последний день месяца"),
    "IMM": ("third Wednesday", "ThirdWednesday", "третья среда"),
    **{str(day): (f"{day:02}", f"{day}.0", f"day{day}", f"day {day}") for day in range(1, 32)},
    "": ("modified following", "ModifiedFollowing", "MF", "ModFollowing"),  # This is the default rule.
}
BUSINESS_DAYS = {
    "modified_following": ("ModifiedFollowing", "MF", "ModFollowing", "mod following", "модифицированный следующий"),
    "following": ("F", "следующий", "следующий рабочий день"),
    "preceding": ("P", "previous", "предыдущий", "предыдущий рабочий день"),
    "none": ("unadjusted", "no adjustment", "без переноса"),
}
STUB_RATES = {"interpolated": ("interpolate", "interpolation", "linear", "linear interpolation", "интерполяция")}
_CALENDARS = {
    "RU": ("RUMO", "MOSCOW", "RUSSIA", "МОСКВА"),
    "FEDWIRE": ("USNY", "NEWYORK"),
    "SOFR": ("USGS",),
    "TARGET": ("EUTA", "TARGET2"),
    "LONDON": ("GBLO",),
    "ZURICH": ("CHZU",),
    "CHINA": ("CNBE", "BEIJING"),
}
_CALENDAR_OF = {other: name for name, others in _CALENDARS.items() for other in others}


def calendar_names(text: str, known: Container[str]) -> tuple[str, ...]:
    """The calendars in a cell such as `RU+FEDWIRE`. A city or an FpML business centre stands for its `known` one."""
    codes = [normalize_code(part) for part in re.split(r"[+,;]", text)] if text else []
    return tuple(sorted({code if code in known else _CALENDAR_OF.get(code, code) for code in codes}))


YES_OR_NO = {"yes": ("y", "true", "1", "1.0", "да", "истина"), "no": ("n", "false", "0", "0.0", "нет", "ложь")}
EXERCISES = {
    "yes": (*YES_OR_NO["yes"], "exercised", "исполнен"),
    "no": (*YES_OR_NO["no"], "lapsed", "expired", "abandoned", "не исполнен", "истек"),
}
AMORTISATIONS = {
    "linear": ("equal", "equal parts", "straight line", "равными долями", "равными частями", "линейная", "равномерная"),
    "bullet": ("no", "false", "нет", "без амортизации", "в конце срока"),
}


def _whole_words(alternatives: str) -> str:
    """A pattern that matches these alternatives only as whole words."""
    return rf"(?:^|_)(?:{alternatives})(?:_|$)"


_NOT_PRICED = {
    rf"barrier|барьер|knock|нок_?(?:аут|ин)|rebate|trigger|триггер|{_whole_words('ko|ki|kiko|eki')}": phrase(
        "a barrier"
    ),
    rf"digital|binary|бинарн|цифров|{_whole_words('touch|onetouch|notouch')}|касани": phrase("a digital payoff"),
    rf"{_whole_words('(?:fx|mtm|notional)?resets?|reset+(?:able|ing)')}|пересмотр|переустановк|сброс": phrase(
        "a reset"
    ),
    r"callable|putt?able|cancell?able|extend[ai]ble|(?:call|put)_(?:date|schedule)|отзыв|пролонгац|продлени": (
        phrase("a right to end or extend the trade")
    ),
    rf"{_whole_words('break')}|early_terminat|досрочн": phrase("an early termination"),
    r"swaption|свопцион|bermud|бермуд|american|американск|exercise_(?:style|type)|(?:стиль|тип)_исполнения": (
        phrase("an exercise style")
    ),
    rf"{_whole_words('asian')}|азиатск|averaging|усреднени": phrase("an averaging rule"),
    rf"{_whole_words('cap|floor|collar|кэп|кеп|флор|коллар')}|(?:cap|floor)(?:rate|strike)|потолок|коридор": (
        phrase("a cap or a floor on the coupon")
    ),
    r"leverage|gearing|multiplier|participation|плечо|рычаг|множител|мультипликатор|_участия": phrase("a multiplier"),
    rf"range_accrual|accumulator|target_(?:redemption|profit)|{_whole_words('tarf|tarn')}": phrase(
        "a path-dependent payoff"
    ),
    rf"{_whole_words('quanto|кванто|cms')}|inflation|инфляц": phrase("an index that is not priced"),
    r"arrears": phrase("a rate that is fixed in arrears"),
    r"step_?(?:up|down)|(?:rate|spread|strike)_schedule|график_став|ступенчат": (
        phrase("steps that are not in the column rate_schedule, spread_schedule or strike_schedule")
    ),
    r"compounding|капитализац": phrase("a compounding rule"),
    r"amorti[sz]|амортиз|accret|notional_(?:schedule|step)|график_(?:номинал|погашени)": (
        phrase("a notional schedule that is neither the column amortisation nor a table of notionals")
    ),
}
"""Headers of terms that change a payoff and are not priced. The patterns are searched for in the normalized header."""
_HARMLESS = (
    _whole_words("npv|pv|mtm|pnl|p_l|dv01|pv01|bpv|delta|gamma|vega|theta|стоимость|переоценка"),
    _whole_words("uti|usi|lei|isin|ref|reference|ticket|order|ордер|заявка|venue|площадка|source|источник|system"),
    _whole_words("book|desk|strategy|folder|client|customer|owner|user|broker|sales|книга|стратегия|клиент|владелец"),
    _whole_words("created|updated|modified|time|timestamp|время|пользователь|брокер"),
)
_MEANS_ABSENT = frozenset(
    (
        *("no", "n", "false", "none", "n_a", "0", "0_0", "0_00", "european", "vanilla", "bullet"),
        *("нет", "ложь", "отсутствует", "европейский"),
    )
)
"""Cells which say that a trade does not have such a term."""
TRADES_UNREAD = UnreadColumns(refused=_NOT_PRICED, harmless=_HARMLESS, level="warning", absent=_MEANS_ABSENT)
TERMINAL_UNREAD = UnreadColumns(
    refused=_NOT_PRICED,
    harmless=(*_HARMLESS, r"^(?:номер_в_торговой_системе|срок|режим_торгов|комиссии|контрагент)$", "парного_договора"),
    level="warning",
    absent=_MEANS_ABSENT,
)
