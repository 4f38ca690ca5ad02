"""A damaged file gives a result or our own error: never a traceback, a hang or a NaN."""

import random

import numpy as np
import pytest

import kopeck
from tests.cases import MOEX, NCC, fixings_of, market_of, quotes_of, table
from tests.marketdata.saving import Form, save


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
    book, market = (
        table(MOEX, "trades.csv").query("product == 'OIS'"),
        [tmp_path / "quotes.csv", tmp_path / "fixings.csv"],
    )
    survive(
        tmp_path / name,
        lambda: kopeck.margin(book, market, tmp_path / "params.toml", collateral=tmp_path / "collateral.csv"),
    )
