"""Tickets: one line of text for one trade, such as `pay 1bn 5Y KEYRATE 14.2`. docs/guides/tickets.md gives the grammar.

This module recognises the words, and refuses a word that could mean two things. The product's record then turns them
into the cells of a trade.
"""

import re
import shlex
from collections.abc import Iterator
from decimal import Decimal

from curves.model.model import Model
from instruments.base.product import (
    Product,
)
from instruments.base.ticket import ANY_SWAP, ATM, PAR, Cells, ParsedTicket, TicketLeg
from instruments.products import PRODUCTS, PRODUCTS_BY_TICKET_WORD
from instruments.trades.table import STRIKE_COLUMNS, TRADES
from marketdata.base import words
from marketdata.base.errors import InputError
from marketdata.base.messages import Text, phrase, problem, suggest
from marketdata.tables.schema import CURRENCIES, INDICES

MOST_TICKETS = 100_000
"""The most tickets in one call. A larger book belongs in a table, which is read much faster."""
LONGEST_TICKET, LONGEST_WORD = 10_000, 100
"""In characters. Only the value of a `column=value`, such as a notional schedule, may be longer than a word."""

_SIDES = {
    "pay": ("pay", "payer", "платим", "плачу", "платить", "заплачу"),
    "receive": ("rec", "receive", "receiver", "rcv", "получаем", "получаю", "получать", "получить", "получу"),
    "buy": ("buy", "купить", "покупка", "покупаем", "покупаю", "куплю", "купим"),
    "sell": ("sell", "продать", "продажа", "продаем", "продаём", "продаю", "продам", "продадим"),
    "buy/sell": ("buy/sell", "b/s"),
    "sell/buy": ("sell/buy", "s/b"),
}
_POWERS = {
    0: ("",),
    3: ("k", "thousand", "тыс", "тысяча", "тысячу", "тысячи", "тысяч"),
    6: ("m", "mm", "mn", "mln", "mio", "million", "м", "млн", "миллион", "миллиона", "миллионов"),
    9: ("b", "bn", "bln", "billion", "млрд", "миллиард", "миллиарда", "миллиардов", "ярд", "ярда", "ярдов"),
}
_AMOUNT_CURRENCIES = {
    "RUB": ("₽", "р", "рубля", "рублей"),
    "USD": ("$", "долл", "доллара", "долларов"),
    "EUR": ("€",),
    "CNY": ("юаня", "юаней"),
    "CHF": ("франка", "франков"),
}
"""How a currency is written after an amount, beyond the names that every table knows."""
_NEGATIVE_RATE_CURRENCIES = ("EUR", "CHF", "JPY")
"""In these a negative number after an index is the fixed rate. In the others it is more likely a spread."""
_BEFORE_LEVEL = ("@", "at", "по", "под")
_FIXED_RATE = ("fixed", "фикс")
_FILLERS = ("", "for", "на", "срок", "сроком", "ставка", "ставку", "ставке", "курсу", "страйк", "годовых")
_FILLERS_AND_MARKS = (*_FILLERS, *_FIXED_RATE, *_BEFORE_LEVEL)
_SHORT_FORMS = {
    "б.п.": "бп",
    "б.п": "бп",
    "полгода": "6M",
    "ключевую": "ключевая",
    "ключевой": "ключевая",
    "plus": "+",
    "плюс": "+",
    "minus": "-",
    "минус": "-",
    "процента": "%",
    "процентов": "%",
}
_SIDE_OF = {word: side for side, spellings in _SIDES.items() for word in spellings}
_PRODUCT_OF = {word: each.name for word, each in PRODUCTS_BY_TICKET_WORD.items()} | {"swap": ANY_SWAP, "своп": ANY_SWAP}
_POWER_OF = {word: power for power, spellings in _POWERS.items() for word in spellings}
_NAME_OF = {words.normalize_code(other): name for name, others in (INDICES | CURRENCIES).items() for other in others}
_SMALLEST_BARE_AMOUNT = 1000
"""A smaller number without k, m or bn is more likely a rate, or millions without their letter."""

_NUMBER = r"[+-]?(?:\d+(?:[.,]\d+)?|\.\d+)"
_AMOUNT = re.compile(
    r"(\d{1,3}(?:,\d{3}){2,}|\d{1,3}(?:[_']\d{3})+(?:[.,]\d+)?|\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)([^\W\d]*)"
)
_DELTA_WORDS = ("delta", "дельта", "дельты", "дельт")
_DELTA = rf"(?:{'|'.join(_DELTA_WORDS)})"
_STRIKE = rf"atm|атм|\d\d?(?:{_DELTA}|d(?=/)|(?<=/\d)d|(?<=/\d\d)d)"
"""Alone, `25d` may be a tenor. Among several strikes it is a delta."""
_LEVELS = re.compile(rf"(?:par|{_STRIKE}|{_NUMBER}%?)(?:/(?:par|{_STRIKE}|{_NUMBER}))*")
_DAYS_OR_DELTA = re.compile(r"([1-9]\d?)[dд]", re.IGNORECASE)
_USUAL_DELTA = 50
"""The market quotes the option that is out of the money, so its deltas are at most this."""
_SPREAD = re.compile(rf"(.*?)({_NUMBER})(?:bps?|бп|б\.п\.?)", re.IGNORECASE)
_SIGNED = re.compile(r"([^\W\d][^+=]*?|)([+-](?:\d+(?:[.,]\d+)?|\.\d+))(%?)")
_COMMA_BEFORE_THREE_DIGITS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d\.\d\d\.\d{4}")


class Ticket(str):
    """Text that is certainly a ticket, so that it is never taken for the name of a file."""

    __slots__ = ()


def looks_like_ticket(text: str) -> bool:
    """Whether a text starts as a ticket does: with a side, and then more words."""
    tokens = text.split(maxsplit=1)
    return len(tokens) == 2 and tokens[0].casefold() in _SIDE_OF


def ticket_terms(text: str, model: Model) -> Cells:
    """The cells of the trades table that a ticket fills. Raises InputError if it is incomplete or ambiguous."""
    ticket = _parse_words(text, model)
    if not (ticket.pair or ticket.legs):
        raise InputError(problem("ticket-missing-index", "name an index or a pair, such as KEYRATE or USDRUB"))
    product = next((each for each in PRODUCTS.values() if each.matches_ticket(ticket, model)), None)
    product = product or PRODUCTS[ticket.product]
    start, end = _start_and_end(ticket, product)
    cells = {"side": ticket.side, "notional": ticket.notional, "start": start, "end": end, "pair": ticket.pair}
    cells |= {"product": product.name} | product.read_ticket(ticket, model)
    for column, value in ticket.columns.items():
        if cells.get(column) != PAR:
            _refuse_repeat(phrase("values of {column}", column=column), cells.get(column, ""), value)
    return {column: cell for column, cell in (cells | ticket.columns).items() if cell}


def _parse_words(text: str, model: Model) -> ParsedTicket:
    """The side comes first and the amount second. The other words may come in any order."""
    tokens = _split(text)
    if not tokens or tokens[0].casefold() not in _SIDE_OF:
        raise InputError(
            problem("ticket-missing-side", "start with pay, rec, buy or sell, as in 'pay 1bn 5Y KEYRATE 14.2'")
        )
    side, *rest = tokens
    if rest and rest[0].casefold() in _FIXED_RATE and _SIDE_OF[side.casefold()] in ("pay", "receive"):
        del rest[0]
    if not rest:
        raise InputError(problem("ticket-bad-amount", "the amount comes second, such as 500m or 1bn"))
    amount, currency = _take_amount(rest), _take_currency(rest, model)
    ticket, rest = ParsedTicket(_SIDE_OF[side.casefold()], _parse_amount(amount)), _with_delta(_joined(rest))
    for token in _with_spreads_in_bp(rest, model):
        _add_word(token, ticket, model)
    ticket.levels = [_level(each, ticket) for each in ticket.levels]
    _check_amount(amount, currency, ticket, model)
    if amount.endswith("M") and ticket.period.endswith("m"):
        raise InputError(
            problem(
                "ticket-ambiguous-amount",
                "{amount} and {period} could each be the amount; write the amount second, as 10m",
                amount=amount,
                period=ticket.period,
            )
        )
    return ticket


def _split(text: str) -> list[str]:
    """The words of a ticket. The limits come first, because matching a word takes time that grows with its square."""
    if len(text) > LONGEST_TICKET:
        raise InputError(
            problem(
                "ticket-too-long",
                "a ticket may have at most {most:,} characters, and this one has {length:,}; give the trade in a table",
                most=LONGEST_TICKET,
                length=len(text),
            )
        )
    text = re.sub(r"[\u00a0\u2009\u202f](?=\d{3})", " ", text.replace("\u2212", "-"))
    try:
        tokens = shlex.split(text) if '"' in text else text.split()
    except ValueError:
        raise InputError(problem("ticket-open-quote", "a quotation mark is not closed")) from None
    for token in tokens:
        if len(word := token.partition("=")[0]) > LONGEST_WORD:
            raise InputError(
                problem(
                    "ticket-word-too-long",
                    "a word of a ticket may have at most {most} characters, and {start!r} has {length:,}; check it",
                    most=LONGEST_WORD,
                    start=word[:20] + "…",
                    length=len(word),
                )
            )
    # A comma after a word is punctuation. After a number it may be half of `11, 5`, so it stays and is refused.
    return [token.removesuffix(",") if re.fullmatch(r"[^=]*[^\d],", token) else token for token in tokens if token]


def _take_amount(tokens: list[str]) -> str:
    """Remove the amount from the start of the words. It may be several of them, as `1 500 млн` is."""
    amount = tokens.pop(0)
    while tokens and re.fullmatch(r"[1-9]\d{0,2}(?:_\d{3})*", amount) and _continues_amount(tokens[0]):
        amount += "_" + tokens.pop(0)
    if tokens and tokens[0].casefold().removesuffix(".") in _POWER_OF:
        amount += tokens.pop(0)
    return amount.removesuffix(".")


def _continues_amount(token: str) -> bool:
    """Whether a word is a further group of digits, as `000`, `000,00` and `500млн` are."""
    found = re.fullmatch(r"\d{3}(?:[.,]\d+)?([^\W\d]*)\.?", token.casefold())
    return found is not None and found[1] in _POWER_OF


def _take_currency(tokens: list[str], model: Model) -> str:
    """Remove the amount's currency from the start of the words, and return its code. It is empty if there is none."""
    word = tokens[0].casefold().removesuffix(".") if tokens else ""
    code = words.normalize_code(word)
    code = next((name for name, forms in _AMOUNT_CURRENCIES.items() if word in forms), _NAME_OF.get(code, code))
    if code not in model.currency and code not in CURRENCIES:
        return ""
    del tokens[0]
    return code


def _check_amount(amount: str, currency: str, ticket: ParsedTicket, model: Model) -> None:
    """Refuse an amount in another currency than the trade's, or one whose last group of digits could be the price."""
    own = ticket.pair[:3] or (model.indices[ticket.legs[0].index].currency if ticket.legs else currency)
    if currency and currency != own:
        raise InputError(
            problem(
                "ticket-wrong-currency",
                "the amount is in {given}, but the notional of {name} is in {currency}; give it in {currency}",
                given=currency,
                name=ticket.pair or ticket.legs[0].index,
                currency=own,
            )
        )
    groups = re.fullmatch(r"(\d+_[\d_]+)_(1\d\d(?:[.,]\d+)?)", amount)
    if groups and ticket.pair and not (currency or ticket.levels):
        raise InputError(
            problem(
                "ticket-ambiguous-amount",
                "this could be an amount of {whole:,}, or {part:,} at a price of {price}; write the amount without "
                "spaces",
                whole=Decimal(ticket.notional),
                part=int(groups[1]),
                price=groups[2],
            )
        )


def _joined(tokens: list[str]) -> list[str]:
    """Join the words that say one thing: `5 лет`, `11,5 %`, `+ 150 bp`. A level after `at` or `по` gains an `@`."""
    joined: list[str] = []
    for token in tokens:
        token = _SHORT_FORMS.get(token.casefold(), token)
        last = joined[-1] if joined and "=" not in joined[-1] else ""
        ends_in_number = re.fullmatch(rf"@?{_NUMBER}|.*[+\-xх×]{_NUMBER}", last, re.IGNORECASE)
        if (ends_in_number and not _DATE.search(last) and _is_unit(token)) or (
            last.endswith(("+", "-")) and re.match(r"[\d.]", token)
        ):
            joined[-1] = _in_whole_units(last + token)
        elif last.casefold() in _BEFORE_LEVEL and _LEVELS.fullmatch(token):
            joined[-1] = "@" + token
        else:
            joined.append("1Y" if token.casefold() == "год" else token)
    kept = (each for each in joined if each.casefold() not in _FILLERS_AND_MARKS)
    return [each.removeprefix("@") if _SPREAD.fullmatch(each) else each for each in kept]


def _in_whole_units(word: str) -> str:
    """Turn `1,5года` into `18M`. Any other word stays as it is."""
    found = re.fullmatch(r"(\d+[.,]\d+)(?:года|years)", word.casefold())
    months = 12 * Decimal(found[1].replace(",", ".")) if found else None
    return word if months is None or months % 1 else f"{months:.0f}M"


def _is_unit(token: str) -> bool:
    try:
        return token.casefold() in ("%", "bp", "bps", "бп", *_DELTA_WORDS) or bool(
            token[0].isalpha() and words.parse_tenor("1" + token)
        )
    except InputError:
        return False


def _with_delta(tokens: list[str]) -> list[str]:
    """Turn `25d` into `25delta` where an FX option has another expiry and no strike. Otherwise it is 25 days."""
    plain = [each.casefold().removeprefix("@") for each in tokens]
    days = {at: int(found[1]) for at, each in enumerate(plain) if (found := _DAYS_OR_DELTA.fullmatch(each))}
    if not days or not any(
        each in PRODUCTS_BY_TICKET_WORD and PRODUCTS_BY_TICKET_WORD[each].is_fx_option for each in plain
    ):
        return tokens
    columns = [TRADES.headers.get(words.normalize_word(each.partition("=")[0])) for each in plain if "=" in each]
    has_strike = any(map(_LEVELS.fullmatch, plain)) or any(each and each.name in STRIKE_COLUMNS for each in columns)
    if has_strike or sum(each[:1].isdigit() for each in plain) != 2:
        return tokens
    deltas = [at for at, number in days.items() if len(days) == 1 or number <= _USUAL_DELTA]
    if len(deltas) != 1:
        first, second = (tokens[at] for at in days)
        raise InputError(
            problem(
                "ticket-ambiguous-delta",
                "{first} and {second} could each be the days or the delta; write the delta as 25delta",
                first=first,
                second=second,
            )
        )
    return [f"{days[at]}delta" if at in deltas else each for at, each in enumerate(tokens)]


def _with_spreads_in_bp(tokens: list[str], model: Model) -> Iterator[str]:
    """Turn `KEYRATE +1.5%` into `KEYRATE +150bp`, and refuse a signed number that could be a spread or a rate."""
    indices = [model.indices.get(_known_name(each, model)) for each in tokens]
    has_rate = "vs" in tokens or "против" in tokens or any(re.fullmatch(r"@.+|[\d.,]+%?|par", each) for each in tokens)
    for token, index_before in zip(tokens, [None, *indices], strict=False):
        found = _SIGNED.fullmatch(token)
        name, number, percent = found.groups() if found else ("", "", "")
        if name:
            is_spread = _known_name(name, model) in model.indices
        elif number.startswith("+"):
            is_spread = any(indices)
        else:
            currency = index_before.currency if number and index_before else ""
            is_spread = bool(currency) and (has_rate or currency not in _NEGATIVE_RATE_CURRENCIES)
        if not is_spread:
            yield token
            continue
        size = Decimal(number.replace(",", "."))
        if not percent:
            raise InputError(
                problem(
                    "ticket-ambiguous-spread",
                    "{number} has no unit; write a spread as {number}bp or {number}%, and a fixed rate as @{number}",
                    number=number,
                )
            )
        if size < 0 and not (name or has_rate):
            raise InputError(
                problem(
                    "ticket-ambiguous-spread",
                    "{word} could be a spread or the fixed rate; write {spread}bp for a spread, or @{word} for a rate",
                    word=token,
                    spread=f"{size.scaleb(2):+f}",
                )
            )
        yield f"{name}{size.scaleb(2):+f}bp"


def _level(number: str, ticket: ParsedTicket) -> str:
    """A rate or a price with a decimal point. No rate, and no price between the usual currencies, is in thousands."""
    may_be_thousands = ticket.pair and not ticket.in_percent and {ticket.pair[:3], ticket.pair[3:]} - set(CURRENCIES)
    return _with_decimal_point(number) if may_be_thousands else number.replace(",", ".")


def _parse_amount(token: str) -> str:
    """The notional in units of currency, from a word such as `1.5bn`."""
    found = _AMOUNT.fullmatch(token.casefold())
    if not found or found[2] not in _POWER_OF:
        raise InputError(
            problem(
                "ticket-bad-amount",
                "{word!r} is not an amount; the amount comes second, such as 500m or 1bn",
                word=token,
            )
        )
    if re.search(r"[_']", found[1]):
        digits = re.sub(r"[_']", "", found[1]).replace(",", ".")
    else:
        digits = found[1].replace(",", "") if found[1].count(",") > 1 else _with_decimal_point(found[1])
    amount = Decimal(digits).scaleb(_POWER_OF[found[2]])
    if not found[2] and amount < _SMALLEST_BARE_AMOUNT:
        raise InputError(
            problem(
                "ticket-ambiguous-amount",
                "{word} could be an amount or a rate; write the amount second with k, m or bn, as 500m",
                word=token,
            )
        )
    return f"{amount:f}"


def _with_decimal_point(number: str) -> str:
    if _COMMA_BEFORE_THREE_DIGITS.fullmatch(number):
        raise InputError(
            problem(
                "ticket-ambiguous-number",
                "{number} could be {fraction} or {thousands}; write one of these",
                number=number,
                fraction=number.replace(",", ".").rstrip("0").rstrip("."),
                thousands=number.replace(",", ""),
            )
        )
    return number.replace(",", ".")


def _add_word(token: str, ticket: ParsedTicket, model: Model) -> None:
    """Put one word in its place in the ticket."""
    plain = token.casefold().removeprefix("@")
    if "=" in token:
        _add_column(token, ticket)
    elif plain in ("vs", "против"):
        ticket.versus = len(ticket.legs) == 1
    elif plain in _PRODUCT_OF:
        _refuse_repeat(phrase("products"), ticket.product, token)
        ticket.product = _PRODUCT_OF[plain]
    elif _LEVELS.fullmatch(plain):
        _refuse_repeat(phrase("rates or prices"), "/".join(ticket.levels), token)
        ticket.levels = re.sub(rf"{_DELTA}(?=/|$)", "d", plain).replace("атм", ATM).replace("%", "").split("/")
        ticket.in_percent = "%" in plain
    elif spread := _SPREAD.fullmatch(token):
        _add_spread(spread[1], _with_decimal_point(spread[2]), ticket, model)
    elif token[0].isdigit():
        _refuse_repeat(phrase("tenors"), ticket.period, token)
        ticket.period = token
    else:
        _add_name(token, ticket, model)


def _refuse_repeat(terms: Text, first: str, second: str) -> None:
    if first:
        raise InputError(
            problem(
                "ticket-repeated-term",
                "the ticket has two {terms}, {first} and {second}; keep one",
                terms=terms,
                first=first,
                second=second,
            )
        )


def _add_column(token: str, ticket: ParsedTicket) -> None:
    header, _, value = token.partition("=")
    column = TRADES.headers.get(words.normalize_word(header))
    if column is None:
        fix = suggest(header, (each.name for each in TRADES.columns))
        raise InputError(
            problem("ticket-unknown-column", "trades have no column {name!r}; {fix}", name=header, fix=fix)
        )
    if not value:
        raise InputError(
            problem("ticket-missing-value", "{word} has no value; write it without spaces, as pool=USD", word=token)
        )
    _refuse_repeat(phrase("values of {column}", column=column.name), ticket.columns.get(column.name, ""), value)
    ticket.columns[column.name] = value


def _add_spread(name: str, spread: str, ticket: ParsedTicket, model: Model) -> None:
    if name:
        _add_name(name, ticket, model)
    if not ticket.legs:
        raise InputError(problem("ticket-spread-without-index", "a spread follows its index, as in KEYRATE+150bp"))
    _refuse_repeat(phrase("spreads"), ticket.legs[-1].spread, spread)
    ticket.legs[-1].spread = spread


def _known_name(token: str, model: Model) -> str:
    name = words.normalize_code(token)
    return name if name in model.indices else _NAME_OF.get(name, name)


def _add_name(token: str, ticket: ParsedTicket, model: Model) -> None:
    name = _known_name(token, model)
    if name in model.indices:
        ticket.legs.append(TicketLeg(name))
    elif name in model.pairs:
        _refuse_repeat(phrase("pairs"), ticket.pair, name)
        ticket.pair = name
    else:
        known = [*(name for name, index in model.indices.items() if index.curve), *model.pairs]
        raise InputError(
            problem(
                "ticket-unknown-word",
                "{word!r} is not an index or a pair of the model {model}; {fix}",
                word=token,
                model=model.name,
                fix=suggest(token, known),
            )
        )


def _start_and_end(ticket: ParsedTicket, product: Product) -> tuple[str, str]:
    """The cells `start` and `end`.

    `1Yx2Y` starts a year after spot and runs for two years. A FRA's `3x6` runs from the third month to the sixth.
    """
    period = ticket.period
    if not period:
        raise InputError(
            problem("ticket-missing-tenor", "the tenor is missing; add one such as 5Y, 1Yx2Y or an end date")
        )
    parts = re.split("[xXхХ×]", period)
    if len(parts) > 2:
        raise InputError(problem("bad-tenor", "{text!r} is not a tenor; write it as 5Y or 1Yx2Y", text=period))
    in_months = len(parts) == 2 and all(re.fullmatch(r"\d{1,3}[MmМм]", part) for part in parts)
    if ticket.has_fra_period or (in_months and product.end_counts_from_spot):
        near, far = map(int, words.parse_tenor(period).split("x"))
        return f"{near}M" if near else "", f"{far - near}M"
    if in_months and not ticket.product and int(parts[0][:-1]) < int(parts[1][:-1]):
        raise InputError(
            problem(
                "ticket-ambiguous-tenor",
                "{period} could end after {months} or run for {months}; add the word fra or swap",
                period=period,
                months=parts[1],
            )
        )
    *start, end = (part if _DATE.fullmatch(part) else words.parse_tenor(part) for part in parts)
    return "".join(start), end
