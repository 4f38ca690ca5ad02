"""No translation is missing, and none is left over."""

import re

import pandas as pd
import pytest

import kopeck
from kopeck.api.exchange_examples import EXAMPLES
from kopeck.examples.files import copy_example
from reports.formats import cell_texts, heading
from reports.language import translate_term, using_language
from reports.locale import catalogues
from reports.locale.catalogues import AREAS, catalogue_faults, message_codes
from reports.parts import Grid, Heading, Text
from reports.report import translate_report
from reports.writers.pdf import page_parts
from tests.margin.otc.history.made_up import history, moves

NAMES = ["account", "id", "section", "settlement_code", "trade_account", "file", "ticker", "code", "interpolation"]
NAMES += ["asset", "user"]
TYPED = re.compile(r"\w+=|\S*[/_.=]\w\S*|--[\w-]+|utf-8|kopeck serve|Kopeck|FixREQ|MutBuffer|RiskREQ|ROISfix|Bloomberg")
"""Files, flags, tables and the like, which a user must type as they are."""
COMMANDS = {"daily"}
TABLES = {"moves", "quotes", "intraday"}
FLAGS = {"matured", "ended"}
OWN_NAMES = {"trader", "holidays"}
"""A column of the demo's trades, and a Python package."""


@pytest.mark.parametrize("area", AREAS)
def test_each_catalogue_is_complete_and_has_the_same_fields(area):
    assert catalogue_faults(area, "ru") == [], "run `python -m reports.locale --update`"


def test_a_missing_a_wrong_and_an_unused_translation_are_found(tmp_path, monkeypatch):
    monkeypatch.setattr(catalogues, "_ROOT", tmp_path)
    monkeypatch.setattr(catalogues, "FOLDER", tmp_path)
    for folder in ("curves", "ru"):
        (tmp_path / folder).mkdir()
    (tmp_path / "curves" / "job.py").write_text('warning("late", "{id} is {why}", why=str(phrase("late")))')
    (tmp_path / "ru" / "curves.po").write_text(
        'msgctxt "late"\nmsgid "{id} is {why}"\nmsgstr "{id}"\n\nmsgid "early"\nmsgstr "x"\n'
    )
    assert catalogue_faults("curves", "ru") == [
        "ru/curves.po: other fields than in English: {id} is {why}",
        "ru/curves.po: not translated: late",
        "ru/curves.po: no longer used: early",
    ]


def test_codes_are_listed_by_level():
    assert "unprintable-name" in message_codes("warning")
    assert "cannot-write" in set(message_codes()) - set(message_codes("warning"))


def english_in(result):
    """The English words on a result's Russian pages. Charts' texts are all marked, so the catalogue has them."""
    texts, names = [], set()
    result = translate_report(result, "ru")
    with using_language("ru"):
        texts += [translate_term(result.title), *result.notes["message"]]
        texts += [translate_term(name.replace("_", " ")) for name in result.facts]
        for part in page_parts(result):
            if isinstance(part, Heading | Text):
                texts.append(part.text)
            if isinstance(part, Grid):
                for name, column in part.frame.items():
                    texts += heading(str(name), {**result.formats, **part.formats}, result.name)
                    cells = cell_texts(column.drop_duplicates(), {})
                    (names.update if name in NAMES else texts.extend)(cells)
    words = re.findall(r"\b[A-Za-z][a-z]+\b", TYPED.sub("", " ".join(texts)))
    return {each for each in words if each not in {*names, *TABLES, *FLAGS, *OWN_NAMES, *COMMANDS}}


def otc_results(folder):
    inputs, ledger = folder / "inputs", folder / "ledger.sqlite"
    book = ({"trades": inputs / "trades.csv", "notionals": inputs / "notionals.csv"}, inputs / "market")
    desk = {"params": inputs / "params.toml", "collateral": inputs / "collateral.csv"}
    small, past = ("pay 1bn 2Y RUONIA", inputs / "market"), history(moves(130))
    statement = pd.read_csv(inputs / "statement.csv").tail(3)
    return {
        "margin": lambda: kopeck.margin(*book, **desk, attribution=True),
        "stress": lambda: kopeck.stress(*small),
        "forecast": lambda: kopeck.forecast(*book, **desk, days=2),
        "what-if": lambda: kopeck.what_if(book[0], inputs / "orders.csv", book[1], **desk),
        "hedge": lambda: kopeck.hedge(*small, most=1, curves="RUONIA"),
        "reconcile": lambda: kopeck.reconcile(statement, ledger, fit=True),
        "explain": lambda: kopeck.explain(ledger),
        "statement": lambda: kopeck.statement(ledger),
        "curves": lambda: kopeck.curves(book[1], compare="2026-12-17"),
        "price": lambda: kopeck.price(*book, cashflows=True, greeks=True),
        "risk": lambda: kopeck.risk(*small, by="quote"),
        "estimate": lambda: kopeck.estimate(past, curve="RUONIA", workers=1),
        "backtest": lambda: kopeck.backtest(past, curve="RUONIA", warm_up=120, workers=1),
        "check": lambda: kopeck.check(inputs / "market"),
        "tickers": kopeck.tickers,
    }


OTC = "margin stress forecast what-if hedge reconcile explain curves price risk estimate backtest check tickers"


@pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
@pytest.mark.parametrize("command", ["daily", "statement", *OTC.split()])
def test_an_otc_report_has_no_english(command, moex_demo):
    folder, daily = moex_demo
    assert english_in(daily if command == "daily" else otc_results(folder)[command]()) == set()


@pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
@pytest.mark.parametrize("kind", EXAMPLES)
def test_an_exchange_report_has_no_english(kind, tmp_path):
    assert english_in(EXAMPLES[kind](copy_example(kind, tmp_path))) == set()
