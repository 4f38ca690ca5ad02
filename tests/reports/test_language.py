"""Headings, cells and numbers in Russian. Text that a user gave is never translated."""

import datetime as dt

import pandas as pd
import pytest
from matplotlib.text import Text
from pypdf import PdfReader

import kopeck
from reports.formats import cell_texts, heading
from reports.language import _, using_language
from reports.writers import pdf
from tests.cases import MOEX, market_of, ois, trades
from tests.messages import codes, problems_of

LABELS = ["rates", "Total", "new", "call", "1,250.5", "2026-03-02"]
"""Names that a user may choose, and that the product also has as a label, a code, a number or a date."""


def test_only_the_products_own_codes_in_cells_are_translated():
    cells = {"status": "new", "measure": "fx_delta CNY", "flags": "matured floored", "start": "2026-03-02"}
    with using_language("ru"):
        shown = [cell_texts(pd.Series([cell], name=name), {})[0] for name, cell in cells.items()]
        curve = cell_texts(pd.Series(["dv01 rates"], name="measure"), {})
    assert shown == ["новая", "вал. дельта CNY", "погашена по внутренней стоимости", "02.03.2026"]
    assert curve == ["DV01 rates"]


@pytest.mark.parametrize(
    "column", ["account", "id", "file", "scenario", "source", "group", "portfolio", "curve", "member", "reason"]
)
def test_a_users_text_in_a_cell_is_never_translated(column):
    names = [*LABELS, "payer", "RUB steepener", "made up", "given"]
    with using_language("ru"):
        assert cell_texts(pd.Series(names, name=column), {}) == names


def test_a_users_names_stay_in_the_tables_charts_facts_and_notes_of_a_russian_pdf(tmp_path, monkeypatch):
    chart_texts, render = set(), pdf.render_chart

    def recording(draw, height):
        figures = []
        pixels = render(lambda figure: (figures.append(figure), draw(figure)), height)
        chart_texts.update(text.get_text() for text in figures[0].findobj(Text))
        return pixels

    monkeypatch.setattr(pdf, "render_chart", recording)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "limit").write_bytes((MOEX / "params.toml").read_bytes())
    scenarios = pd.DataFrame({"scenario": ["RUB steepener"], "factor": "RUB", "shift": -50, "source": "made up"})
    book = trades(*(ois(id=name, account=name) for name in LABELS))
    result = kopeck.stress(book, market_of(MOEX), params="limit", scenarios=scenarios)
    text = "\n".join(page.extract_text() for page in PdfReader(result.save("out", lang="ru")[-1]).pages)
    assert all(f"\n{name} RUB steepener" in text for name in LABELS)
    assert "made up" in text
    assert "параметры: limit" in text
    assert "Рублёвая кривая круче" not in text
    assert {*LABELS, "RUB steepener"} <= chart_texts


def test_each_market_has_its_own_term_for_margin():
    with using_language("ru"):
        assert heading("im", {}, "futures") == ("ГО", "руб.")
        assert heading("im", {}, "daily") == ("нач. маржа", "руб.")


def test_a_sentence_writes_its_fields_in_the_language():
    with using_language("ru"):
        assert _("The change since {date}", date=dt.date(2026, 3, 2)) == "Изменение с 02.03.2026"
        assert _("{name}: NPV", name="{rates}").startswith("{rates}")


def test_an_unknown_language_is_refused(tmp_path):
    assert codes(problems_of(kopeck.tickers().save, tmp_path, lang="de")) == ["unknown-language"]
