"""A damaged file gives a result or our own error: never a traceback, a hang or a NaN."""

import difflib
import random

import numpy as np
import pytest

import kopeck
from marketdata.load import load_market_data
from tests.cases import MOEX, NCC, fixings_of, market_of, ois, quotes_of, table, trades
from tests.marketdata.downloads import DOWNLOADS
from tests.marketdata.saving import Form, save
from tests.messages import problems_of


def damaged(data, chance):
    how = chance.choice(["cut", "bytes", "bytes", "digits", "columns"])
    if how == "cut":
        return data[: chance.randrange(len(data))]
    if how == "columns":
        rows = [line.split(b",") for line in data.split(b"\n")]
        first, second = chance.sample(range(max(len(rows[0]), 2)), 2)
        for row in (row for row in rows[1:] if len(row) > max(first, second)):
            row[first], row[second] = row[second], row[first]
        return b"\n".join(b",".join(row) for row in rows)
    changed = bytearray(data)
    for _ in range(chance.randint(1, 4)):
        changed[chance.randrange(len(data))] = (
            chance.choice(b"0123456789.-e,") if how == "digits" else chance.randrange(256)
        )
    return bytes(changed)


def survive(path, run, tries=30):
    whole, chance, refused = path.read_bytes(), random.Random(path.name), 0
    for _ in range(tries):
        path.write_bytes(damaged(whole, chance))
        try:
            assert np.isfinite(run().accounts.select_dtypes("number").to_numpy()).all()
        except kopeck.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize("kind", ["csv", "xlsx", "xls", "ods", "parquet"])
def test_damaged_trades(tmp_path, kind):
    path = save(table(NCC, "trades.csv").iloc[8:21], tmp_path / "trades", Form(kind))
    survive(path, lambda: kopeck.margin(path, market_of(NCC), NCC / "params.toml"))


@pytest.mark.parametrize("name", ["quotes.csv", "fixings.csv", "collateral.csv", "params.toml"])
def test_other_damaged_files(tmp_path, name):
    quotes_of(MOEX).query("curve != 'KEYRATE'").to_csv(tmp_path / "quotes.csv", index=False)
    fixings_of(MOEX).to_csv(tmp_path / "fixings.csv", index=False)
    for other in ("collateral.csv", "params.toml"):
        (tmp_path / other).write_bytes((MOEX / other).read_bytes())
    book, files = (
        table(MOEX, "trades.csv").query("product == 'OIS'"),
        [tmp_path / "quotes.csv", tmp_path / "fixings.csv"],
    )
    market = files if tmp_path / name in files else market_of(MOEX)
    survive(
        tmp_path / name,
        lambda: kopeck.margin(book, market, tmp_path / "params.toml", collateral=tmp_path / "collateral.csv"),
    )


@pytest.mark.parametrize("name", [*DOWNLOADS, "a named grid"])
def test_damaged_downloads(tmp_path, name):
    text, prefix = (DOWNLOADS[name][0], "") if name in DOWNLOADS else ("Дата,1Y,2Y\n18.12.2026,14,13\n", "RUONIA=")
    chance, refused = random.Random(name), 0
    for _ in range(12):
        (tmp_path / "file").write_bytes(damaged(text.encode(), chance))
        try:
            assert np.isfinite(load_market_data(f"{prefix}{tmp_path / 'file'}").observations["quote"]).all()
        except kopeck.InputError:
            refused += 1
    assert refused


@pytest.mark.parametrize(
    "name", ["downloads/iss_future.json", "downloads/iss_option.xml", "terminal/export_36_columns.csv"]
)
def test_check_survives_damaged_real_files(reference, tmp_path, name):
    chance, faulty = random.Random(name), 0
    for _ in range(12):
        (tmp_path / "file").write_bytes(damaged((reference / name).read_bytes(), chance))
        faulty += len(kopeck.check(tmp_path / "file").problems)
    assert faulty


@pytest.mark.parametrize("column", ["index", "product"])
def test_many_unknown_words_are_refused_without_a_search_for_each(monkeypatch, column):
    searches, search = [], difflib.get_close_matches
    monkeypatch.setattr(
        difflib, "get_close_matches", lambda *given, **more: searches.append(1) or search(*given, **more)
    )
    book = trades(*[ois()] * 3000).assign(**{column: [f"X{at}" for at in range(3000)]})
    assert "X0" in problems_of(kopeck.price, book, market_of(MOEX))[0].message
    assert len(searches) < 500
