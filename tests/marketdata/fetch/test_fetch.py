"""`fetch`, against a local mirror. Every call here gives that mirror, so no request can reach a real address."""

import datetime as dt
import json
import os
import socket
import ssl
import subprocess
import sys
import time
from types import SimpleNamespace

import pandas as pd
import pytest
import trustme

import kopeck
from marketdata.fetch import client
from marketdata.load import load_market_data
from tests.cases import MOEX
from tests.marketdata.fetch.publishers import TODAY, Reply, business_days, serving
from tests.messages import codes, only, problems_of

WEEK_AGO, MONTH_AGO = TODAY - dt.timedelta(7), TODAY - dt.timedelta(30)
SUBSCRIBERS = "<html><body>Информация доступна только подписчикам</body></html>".encode()


@pytest.fixture(scope="module", autouse=True)
def waits():
    """The seconds that the client would have slept. The machine's proxy must not stand before the local mirror."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(client, "time", SimpleNamespace(sleep=(slept := []).append, monotonic=time.monotonic))
        for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
            patch.delenv(name)
        patch.setenv("no_proxy", "127.0.0.1")
        yield slept


@pytest.fixture
def publishers(waits):
    waits.clear()
    with serving() as running:
        yield running


@pytest.fixture
def fetch(publishers, tmp_path):
    return lambda *sources, **options: kopeck.fetch(
        sources, into=tmp_path, mirror=publishers.url, **{"end": TODAY} | options
    )


@pytest.fixture(scope="module")
def fetched(tmp_path_factory, cli):
    folder = tmp_path_factory.mktemp("fetched") / "market"
    with serving() as publishers:
        done = cli("fetch", "--into", folder, "--to", TODAY, "--mirror", publishers.url, "--json")
    assert done.code == 0, done.err
    return folder, done.tables["sources"].set_index("source"), publishers


def test_every_source_gets_one_file_with_the_publishers_values(fetched):
    folder, sources, publishers = fetched
    assert sorted(path.name for path in folder.iterdir()) == sorted(f"{name}.csv" for name in sources.index)
    assert (len(sources), set(sources["status"]), set(sources["last"])) == (9, {"updated"}, {str(TODAY)})
    assert sources["added"]["rusfar"] == 3 * len(business_days(dt.date(2021, 10, 15), TODAY))
    data = load_market_data(folder)
    today = data.observations[data.observations["date"] == str(TODAY)].set_index(["curve", "instrument"])["quote"]
    for name in ("KEYRATE", "RUONIA", "RUSFAR", "RUSFAR3M", "RUSFARCNY", "SOFR", "ESTR", "SARON"):
        assert today.sort_index()[name, "RATE"].item() == publishers.value(name, TODAY)
    assert today.sort_index()["CNYRUB", "OFFICIAL"].item() == publishers.value("R01375", TODAY)
    assert not codes(data.notes, "warning")


def test_a_swap_is_priced_on_the_fetched_folder_alone(fetched):
    folder, _, publishers = fetched
    result = kopeck.price("pay 1bn 1Y RUONIA", folder)
    assert result.trades["par_rate"].item() == pytest.approx(publishers.value("RUONIA", TODAY) - 0.6, abs=1e-3)
    assert not result.warnings


def test_nccs_fetched_rate_is_the_one_that_margins_a_forward(fetched):
    """The mirror's first level for the dollar is 16%."""
    collateral = pd.DataFrame({"account": ["A"], "currency": "USD", "amount": 1e6})
    row = kopeck.margin("pay 1bn 1Y RUONIA", fetched[0], collateral=collateral).accounts.set_index("account").loc["A"]
    assert row["risk_netting"] == pytest.approx(-0.16 * 1e6 * fetched[2].value("R01235", TODAY))


def test_the_fetched_folder_is_a_history(fetched):
    folder = fetched[0]
    early = {"date": "2022-06-01", "model": "moex"}  # Each earlier day is calibrated, so a late date would be slow.
    assert kopeck.margin("pay 1bn 1Y RUONIA", folder, method="fhs", history=folder, **early).accounts["im"].item() > 0
    assert "RUONIA" in kopeck.estimate(folder, **early).documents["params.toml"]


def test_a_ticket_beyond_public_data_is_told_which_file_to_add(fetched):
    missing = only(problems_of(kopeck.price, "pay 1bn 1Y KEYRATE", fetched[0]), "missing-quotes")
    assert "subscription" in missing.message
    long_swap = kopeck.price("pay 1bn 5Y RUONIA", fetched[0])
    assert "extrapolated" in codes(long_swap, "warning")
    assert only(long_swap, "longer-quotes-needed").fields["curve"] == "RUONIA"


def test_a_first_run_takes_five_years_and_a_later_one_a_week_of_overlap(fetch, publishers):
    first = fetch("estr", "saron", end=WEEK_AGO).sources
    assert first["first"].tolist() == [pd.Timestamp("2021-10-08")] * 2
    later = fetch("estr").sources.iloc[0]
    assert publishers.requests[-1][1]["startPeriod"] == "2026-10-01"
    assert later[["status", "last", "added", "changed"]].tolist() == ["updated", pd.Timestamp(TODAY), 5, 0]
    assert fetch("estr").sources[["status", "added"]].to_numpy().tolist() == [["unchanged", 0]]


def test_nccs_rates_are_taken_for_the_latest_day_only(fetch):
    sunday = fetch("ncc-rates", end="2026-10-11").sources.iloc[0]
    assert sunday[["first", "last", "added"]].tolist() == [pd.Timestamp("2026-10-09")] * 2 + [2]


def test_a_revised_value_replaces_the_old_one_with_a_warning(fetch, publishers, tmp_path):
    fetch("sofr", start=MONTH_AGO)
    old, publishers.revised["SOFR", TODAY] = publishers.value("SOFR", TODAY), 3.75
    result = fetch("sofr")
    (change,) = only(result, "revised-values").fields["changes"]
    assert (change.fields["old"], change.fields["new"], result.sources["changed"].item()) == (old, 3.75, 1)
    assert (tmp_path / "sofr.csv").read_text().splitlines()[-1] == "2026-10-15,SOFR,3.75"


def test_dates_that_leave_a_gap_are_named(fetch):
    fetch("sofr", start="2026-01-12", end="2026-02-02")
    assert only(fetch("sofr", start=WEEK_AGO), "gap-in-history").fields["first"] == pd.Timestamp("2026-02-02")


def test_a_weekend_without_values_is_no_failure(fetch, publishers):
    publishers.faults = [Reply(b"No results found", 404)]
    result = fetch("estr", "key-rate", "fx", "roisfix", "rusfar", "sofr", start="2026-10-11", end="2026-10-11")
    assert (set(result.sources["status"]), set(codes(result))) == ({"unchanged"}, {"no-values-published"})


def drop_last_row(body):
    reply = json.loads(body)
    reply["history"]["data"].pop()
    return json.dumps(reply).encode()


@pytest.mark.parametrize(
    ("source", "faults", "code"),
    [
        ("estr", [Reply()], "empty-reply"),
        ("rusfar", [Reply()], "empty-reply"),
        ("sofr", [Reply(b'{"refRates": []}')], "empty-reply"),
        ("estr", [lambda body: body[: body.index(b"EST.B.EU000A2X2A25.WT,2026-10-14")]], "short-reply"),
        ("rusfar", [drop_last_row], "short-page"),
        ("rusfar", [Reply(SUBSCRIBERS, headers=[("Content-Type", "text/html")])], "subscription-needed"),
        ("ruonia", [Reply(b"<!DOCTYPE html><html>Maintenance</html>")], "web-page-reply"),
        ("sofr", [lambda body: body.replace(b"percentRate", b"value")], "layout-changed"),
        ("rusfar", [lambda body: body.replace(b"history", b"past")], "layout-changed"),
        ("rusfar", [lambda body: body.replace(b'"RUSFAR"', b'"RUSFAR1W"')], "wrong-reply"),
        ("key-rate", [lambda body: body[:-40]], "damaged-file"),
        ("sofr", [lambda body: body.replace(b'Rate": 3.', b'Rate": "x", "y": 3.')], "bad-number"),
        ("saron", [lambda body: body * 30], "reply-too-large"),
        ("sofr", [Reply(b"{", headers=[("Content-Length", 500)])] * 4, "source-unreachable"),
        ("fx", [Reply(status=403)], "source-refused"),
        ("fx", [Reply(status=503)] * 4, "source-refused"),
        ("fx", [Reply(status=429, headers=[("Retry-After", 3600)])], "source-busy"),
        (
            "sofr",
            [Reply(status=302, headers=[("Location", "?startDate=2026-10-08&endDate=2026-10-15")])] * 6,
            "bad-redirect",
        ),
    ],
)
def test_a_bad_reply_leaves_the_file_as_it_was(fetch, publishers, tmp_path, monkeypatch, source, faults, code):
    monkeypatch.setattr(client, "MOST_REPLY_BYTES", 2**20)
    fetch(source, start=WEEK_AGO)
    before, publishers.faults = {path: path.read_bytes() for path in tmp_path.iterdir()}, list(faults)
    result = fetch(source)
    assert (result.sources["status"].item(), result.sources["last"].item()) == ("failed", pd.Timestamp(TODAY))
    assert only(result, code).message.startswith(source)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert not publishers.faults


def test_one_failure_does_not_stop_the_others_and_gives_exit_code_4(publishers, cli, tmp_path):
    publishers.faults = [Reply(status=403)]
    done = cli("fetch", "sofr", "estr", "--into", tmp_path, "--from", WEEK_AGO, "--mirror", publishers.url, "--json")
    assert (done.code, done.tables["sources"]["status"].tolist()) == (4, ["failed", "updated"])
    assert [path.name for path in tmp_path.iterdir()] == ["estr.csv"]


def test_retries_wait_as_asked_and_requests_keep_a_pace(fetch, publishers, waits):
    publishers.faults = [Reply(status=429, headers=[("Retry-After", 7)]), Reply(status=502)]
    assert fetch("sofr", start=WEEK_AGO).sources["status"].item() == "updated"
    assert [each for each in waits if each > 0.5] == [7, 2]
    waits.clear()
    fetch("fx", start=WEEK_AGO)
    assert len(waits) == 3
    assert max(waits) <= 1


def test_a_silent_server_times_out(tmp_path, monkeypatch):
    monkeypatch.setattr(client, "SILENT_SECONDS", 0.02)
    with socket.create_server(("127.0.0.1", 0), backlog=8) as silent:
        result = kopeck.fetch("sofr", into=tmp_path, mirror=f"http://127.0.0.1:{silent.getsockname()[1]}")
    assert codes(result) == ["source-timed-out"]


def test_the_systems_proxy_is_used(publishers, tmp_path, monkeypatch):
    """Nothing listens at the mirror's port, so only the proxy can have answered."""
    monkeypatch.setenv("http_proxy", publishers.url)
    monkeypatch.setenv("no_proxy", "")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        mirror = f"http://127.0.0.1:{unused.getsockname()[1]}"
        result = kopeck.fetch("sofr", into=tmp_path, start=WEEK_AGO, end=TODAY, mirror=mirror)
    assert result.sources["status"].item() == "updated"


def test_a_certificate_must_be_trusted(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    with serving(tls) as publishers:
        options = {"into": tmp_path / "market", "start": WEEK_AGO, "end": TODAY, "mirror": publishers.url}
        assert codes(kopeck.fetch("sofr", **options)) == ["untrusted-certificate"]
        assert kopeck.fetch("sofr", ca_file=tmp_path / "ca.pem", **options).sources["status"].item() == "updated"


def test_a_kill_while_writing_leaves_the_old_file(fetch, publishers, tmp_path):
    fetch("sofr", start=MONTH_AGO, end=WEEK_AGO)
    before = (tmp_path / "sofr.csv").read_bytes()
    script = "import os, sys, kopeck; os.fsync = lambda _: os._exit(9); "
    script += "kopeck.fetch('sofr', into=sys.argv[1], end='2026-10-15', mirror=sys.argv[2])"
    assert subprocess.run([sys.executable, "-c", script, tmp_path, publishers.url], check=False).returncode == 9
    assert (tmp_path / "sofr.csv").read_bytes() == before
    assert not load_market_data(tmp_path).notes
    assert fetch("sofr").sources["added"].item() == 5
    assert [path.name for path in tmp_path.iterdir()] == ["sofr.csv"]


@pytest.mark.parametrize("text", ["date,index,rate,comment\n2026-10-01,SOFR,3.6,mine\n", "my notes\n"])
def test_a_users_own_file_is_not_replaced(fetch, tmp_path, text):
    (tmp_path / "sofr.csv").write_text(text)
    assert codes(fetch("sofr")) == ["not-a-fetched-file"]
    assert (tmp_path / "sofr.csv").read_text() == text


def test_bad_arguments_are_refused_before_any_request(fetch, publishers, tmp_path):
    assert codes(problems_of(fetch, "libor")) == ["unknown-source"]
    assert codes(problems_of(fetch, "sofr", start="2026-10-16")) == ["bad-date-range"]
    assert codes(problems_of(fetch, "sofr", ca_file=tmp_path / "absent.pem")) == ["bad-ca-file"]
    assert codes(problems_of(kopeck.fetch, "sofr", into=tmp_path, mirror="127.0.0.1/cache")) == ["bad-mirror"]
    assert not publishers.requests


def test_other_commands_open_no_connection(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a connection was opened"))
    inputs = (MOEX / "trades.csv", "--market", MOEX / "market")
    assert cli("daily", *inputs, "--ledger", tmp_path / "ledger.sqlite").code == 0


SAMPLES = {
    "cbr_keyrate_soap.xml": ("KEYRATE", "2023-06-23", 7.5),
    "cbr_ruonia_soap.xml": ("RUONIA", "2023-06-23", 7.13),
    "cbr_xml_dynamic_usd.xml": ("USDRUB", "2026-10-02", 83.4839),
    "ecb_estr.csv": ("ESTR", "2026-09-29", 2.439),
    "iss_rusfar_history.json": ("RUSFAR3M", "2026-10-15", 14.05),
    "nfa_roisfix_archive.csv": ("RUONIA", "2025-04-16", 21.3),
    "nyfed_sofr.json": ("SOFR", "2018-04-03", 1.83),
    "six_saron.csv": ("SARON", "2026-07-02", -0.037963),
}


def test_each_sample_reply_loads_or_is_named(reference):
    for path in (path for path in (reference / "replies").iterdir() if path.suffix != ".md"):
        if path.name in SAMPLES:
            curve, date, value = SAMPLES[path.name]
            rows = load_market_data(path).observations
            assert rows["quote"][(rows["curve"] == curve) & (rows["date"] == date)].iloc[0] == value
        else:
            assert codes(problems_of(load_market_data, path))[0] != "unknown-layout", path.name
