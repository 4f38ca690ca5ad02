"""Wrappers, parties, folders and archives, and input that is broken or unsafe."""

import io
import random
import re
import zipfile

import pandas as pd
import pytest

import kopeck
from benchmarks import fpml_samples as samples
from benchmarks.fpml_samples import document, event, fixed, money, ois, payment, tag, trade
from instruments.fpml import files
from instruments.fpml.conventions import FpmlConventions
from instruments.fpml.documents import Document
from instruments.fpml.report import Assumptions
from tests.instruments.fpml.made_up import BANK, PRODUCTS, market, saved
from tests.messages import codes, only, problems_of

ONE = document(trade("A", ois()))


def refusal(path):
    (found,) = problems_of(kopeck.price, path, market(), reading=BANK)
    return found


def test_the_party_is_never_guessed(tmp_path):
    path = saved(tmp_path, document(trade("A", ois()), trade("B", ois())))
    assert codes(problems_of(kopeck.price, path, market())) == ["fpml-party-needed"]
    assert codes(problems_of(kopeck.convert, path)) == ["fpml-party-needed"]
    assert set(codes(problems_of(kopeck.price, path, market(), reading=kopeck.Reading(party="X")))) == {
        "fpml-unknown-party"
    }


def test_a_folder_and_an_archive_hold_trades_and_their_changes(tmp_path):
    fee = payment("payment", "house", 900, "2026-03-05")
    left = money("outstandingNotionalAmount", "RUB", 4e8)
    contents = {
        "a.xml": document(event("amendment", trade("A", ois(fixed(0.11))), "2026-03-03"), root="requestConfirmation"),
        "b.xml": document(trade("A", ois()), trade("B", ois()), trade("C", ois())),
        "more/c.fpml": document(event("termination", trade("B", ois(), name="originalTrade"), "2026-03-04", fee)),
        "d.xml": document(event("termination", tag("tradeIdentifier", tag("tradeId", "C")), "2026-03-04", left)),
        "other.csv": "id\n1\n",
    }
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name, text in contents.items():
            saved(tmp_path, text, f"all/{name}")
            archive.writestr(name, text)
    for source in ("all", "all.zip"):
        result = kopeck.convert(tmp_path / source, "bank")
        assert dict(zip(result.trades["id"], result.trades["rate"], strict=True)) == {"A": 11, "B": 14, "C": 14}
        events = result.events.set_index("id")
        assert events["event"].to_dict() == {"B": "terminate", "C": "reduce"}
        assert (events["amount"]["B"], events["notional"]["C"]) == (900, 4e8)
        assert codes(result, "warning") == ["unread-files"]
    checked = kopeck.check([tmp_path / "all.zip", tmp_path / "all" / "b.xml"])
    assert set(checked.files["kind"]) == {"trades"}
    assert checked.problems.empty


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (document(trade("A", ois()), trade("A", ois())), "fpml-duplicate-trade"),
        (document(trade("A", ois()), root="executionRetracted"), "fpml-trade-not-live"),
        (document(tag("novation", trade("A", ois(), name="oldTrade"))), "fpml-unsupported-event"),
        (document(ois()), "fpml-no-trade"),
        (ONE.replace("FpML-5/confirmation", "2007/FpML-4-4"), "fpml-no-trade"),
        (ONE.replace("<dataDocument", '<!DOCTYPE a [<!ENTITY e "x">]><dataDocument'), "xml-entities"),
        (ONE.replace("<dataDocument", '<!DOCTYPE a SYSTEM "own.dtd"><dataDocument'), "xml-entities"),
        (ONE.replace("0.14", "&rate;"), "broken-xml"),
        (document(trade("A", "<a>" * 5000)), "xml-too-large"),
        (document("<a>" * 5000), "xml-too-large"),
        (ONE.replace("0.14", "1" * 9_000_000), "xml-too-large"),
        (ONE.replace("utf-8", "zlib"), "unknown-encoding"),
    ],
    ids=lambda each: each[:25] if "<" not in each else "",
)
def test_a_bad_document_is_refused(tmp_path, text, code):
    assert refusal(saved(tmp_path, text)).code == code


def test_broken_xml_gets_its_line(tmp_path):
    found = refusal(saved(tmp_path, ONE.replace("</tradeDate>", "</date>")))
    assert (found.code, found.row) == ("broken-xml", ONE[: ONE.index("<tradeDate>")].count("\n") + 1)


@pytest.mark.parametrize("encoding", ["windows-1251", "utf-16", "gb2312", "utf-8-sig"])
def test_the_encoding_follows_the_declaration(tmp_path, encoding):
    text = document(trade("Сделка", ois())).replace("utf-8", encoding.removesuffix("-sig"))
    assert kopeck.convert(saved(tmp_path, text, encoding=encoding), "bank").trades["id"].tolist() == ["Сделка"]


def test_a_wrong_declaration_is_refused(tmp_path):
    assert refusal(saved(tmp_path, document(trade("Сделка", ois())), encoding="cp1251")).code == "bad-encoding"


def test_a_large_or_damaged_archive_is_refused(tmp_path, monkeypatch):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.xml", ONE)
    path.write_bytes(path.read_bytes().replace(b"0.14", b"0.15"))
    assert refusal(path).code == "damaged-file"
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 1000)
    assert refusal(path).code == "archive-too-large"


def test_convert_goes_on_after_a_bad_row_of_a_table(tmp_path):
    row = PRODUCTS["ois"][1] | {"account": "A"}
    pd.DataFrame([row | {"id": "bad", "rate": "high"}, row | {"id": "good"}]).to_csv(tmp_path / "a.csv", index=False)
    result = kopeck.convert([tmp_path / "a.csv", saved(tmp_path, ONE)], "bank")
    assert (result.trades["id"].tolist(), result.refused["id"].tolist()) == (["A", "good"], ["bad"])
    only(result, "trades-refused")


_TEXTS = [
    "",
    "0",
    "-1",
    "1e9",
    "99999",
    "0.5",
    "x",
    "1990-01-01",
    "2160-12-31",
    "2027-02-28",
    "T",
    "D",
    "W",
    "NONE",
    "IMM",
]


def edited(text, chance):
    """The text with one line changed, removed or doubled. A line that opens an element stands for all of it."""
    lines = text.splitlines(keepends=True)
    at, kind = chance.randrange(2, len(lines) - 1), chance.random()
    if kind < 0.6:
        lines[at] = re.sub(r'(?<=>)[^<\n]+(?=<)|(?<=href=")\w+', chance.choice(_TEXTS), lines[at])
    elif opened := re.match(r"<(\w+)", lines[at]):
        end = next(each for each in range(at, len(lines)) if f"</{opened[1]}>" in lines[each]) + 1
        lines[at:end] = lines[at:end] * chance.choice((0, 2))
    return "".join(lines)


def test_seeded_edits_are_read_or_refused(tmp_path):
    chance, products = random.Random(29), [product for product, _ in PRODUCTS.values()]
    trades = [edited(trade(at, chance.choice(products)), chance) for at in range(500)]
    result = kopeck.convert(saved(tmp_path, document(*trades)), "bank")
    assert len(result.trades) + len(result.refused) == 500
    assert min(len(result.trades), len(result.refused)) > 100
    listed = trade("A", PRODUCTS["forward"][0], samples.extension({"2026-03-02": 1, "2026-03-03": 2}))
    report = samples.report("2026-03-03", listed, samples.margin_account({"RUB": (5, 1, 6)}, 2))
    conventions, found = FpmlConventions(None), set()
    for _ in range(200):
        try:
            Document("report", io.BytesIO(edited(report, chance).encode()), conventions, Assumptions(), None)
        except kopeck.InputError as error:
            found |= set(codes(error.problems))
    assert {"fpml-bad-value", "fpml-missing-element"} <= found
