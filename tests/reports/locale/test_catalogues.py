"""No translation is missing, and none is left over."""

import re

import pandas as pd
import pytest

import kopeck
from kopeck.api.exchange_examples import EXAMPLES
from kopeck.examples.files import copy_example
from reports.formats import cell_texts, heading
from reports.language import LOCALE, read_translations, translated, using_language
from reports.locale.audit import audits
from reports.locale.messages import message_texts
from reports.locale.wording import Source
from reports.parts import Grid, Heading, Text
from reports.translator import FIELD
from reports.writers.pdf import page_parts
from tests.margin.otc.history.made_up import history, moves

NAMES = ["account", "id", "section", "settlement_code", "trade_account", "file", "ticker", "interpolation"]
TYPED = re.compile(r"\S*[/_.=]\w\S*|--[\w-]+|utf-8|kopeck serve|Kopeck|FixREQ|MutBuffer|RiskREQ|ROISfix|Bloomberg")
"""Files, flags, tables and the like, which a user must type as they are."""
TABLES = {"moves", "quotes", "intraday"}


def test_the_catalogues_agree_with_the_source():
    assert [line for audit in audits() for line in audit.findings()] == [], "see `python -m reports.locale --help`"


def test_every_template_is_found_again_in_a_message_made_from_it():
    def sample(field):
        name = field[1].rstrip("0123456789")
        return f"3 {name[2:]}" if name.startswith("n_") else "2026-03-02" if name == "date" else "X"

    with using_language("ru"):
        for template, translation in read_translations(LOCALE / "ru-messages.po").items():
            found = translated(FIELD.sub(sample, template))
            assert all(words in found for words in FIELD.split(translation)[::3]), template


def test_a_message_is_followed_through_names_branches_and_functions(tmp_path):
    (tmp_path / "job").mkdir()
    (tmp_path / "job" / "notes.py").write_text(
        "def _why(late) -> str:\n"
        "    return 'it came late' if late else 'it is blank'\n"
        "def notes(rows, ids, late):\n"
        "    mend = '; add it' if late else ''\n"
        "    log('not a note')\n"
        "    return Note('note', f\"{plural(rows, 'row')} left out of {some(ids)}: {_why(late)}{mend}\")\n"
    )
    source = Source(tmp_path, ("job",))
    assert set(message_texts(source)) == {
        "{n_rows} left out of {ids}: {late}; add it",
        "{n_rows} left out of {ids}: {late}",
        "it came late",
        "it is blank",
    }


def english_in(result):
    """The English words on a result's Russian pages. Charts' texts are all `_()` literals, which the audit holds."""
    texts, names = [], set()
    with using_language("ru", result.name):
        texts += [translated(note.message) for note in result.remarks]
        for part in page_parts(result):
            if isinstance(part, Heading | Text):
                texts.append(part.text)
            if isinstance(part, Grid):
                for name, column in part.frame.items():
                    texts += heading(str(name), {**result.formats, **part.formats})
                    cells = cell_texts(column.drop_duplicates(), {})
                    (names.update if name in NAMES else texts.extend)(cells)
    words = re.findall(r"\b[A-Za-z][a-z]+\b", TYPED.sub("", " ".join(texts)))
    return {each for each in words if each not in {*names, *TABLES, "matured"}}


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
@pytest.mark.parametrize("command", ["daily", *OTC.split()])
def test_an_otc_report_has_no_english(command, moex_demo):
    folder, daily = moex_demo
    assert english_in(daily if command == "daily" else otc_results(folder)[command]()) == set()


@pytest.mark.filterwarnings("ignore::kopeck.KopeckWarning")
@pytest.mark.parametrize("kind", EXAMPLES)
def test_an_exchange_report_has_no_english(kind, tmp_path):
    assert english_in(EXAMPLES[kind](copy_example(kind, tmp_path))) == set()
