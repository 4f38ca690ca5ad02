"""The API gives the command line's figures and problems, and refuses what it should."""

import io
import json
import mimetypes
import socket
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pandas as pd
import pytest

import kopeck
from kopeck.web import schema
from kopeck.web.guard import MOST_BODY_BYTES, Access
from kopeck.web.requests import MOST_ORDERS
from reports.presentation import Presentation, presenting
from tests.cases import MOEX, ois
from tests.kopeck.web.serving import NASTY, book, book_day, serving, until, write_inputs
from tests.messages import codes, problems_of

TICKET = "pay 1bn 5Y KEYRATE"
ORDERS = {"orders": [TICKET], "account": NASTY}
JSON = {"Content-Type": "application/json"}


def tables(reply, model):
    """Checked against the type that the OpenAPI document gives it, and without the book's age."""
    assert reply.status_code == 200, reply.text
    found = reply.json()
    assert model.model_validate(found).book[0].age_seconds >= 0
    return {name: rows for name, rows in found.items() if name != "book"}


def test_each_reply_is_its_commands_json(server, cli):
    http, market = server.http, server.flags[1:3]
    what_if = ("what-if", *server.flags, "--ticket", TICKET, "--account", NASTY, "--rates", "RUB=100")
    for reply, model, command in (
        (http.get("/api/accounts"), schema.AccountsReply, ("margin", *server.flags)),
        (http.get("/api/curves"), schema.CurvesReply, ("curves", *market)),
        (
            http.post("/api/price", json={"trades": [TICKET]}),
            schema.PriceReply,
            ("price", "--ticket", TICKET, *market),
        ),
        (http.post("/api/what-if", json=ORDERS | {"rates": {"RUB": 100}}), schema.WhatIfReply, what_if),
    ):
        assert tables(reply, model) == json.loads(cli(*command, "--json").out)


def test_a_basket_downloads_as_orders_that_give_the_same_margin(server):
    asked = ORDERS | {"orders": [TICKET, ois(id="=1+1", start="2026-03-10")]}
    file = pd.read_csv(io.BytesIO(server.http.post("/api/basket", json=asked).content), encoding="utf-8-sig")
    assert file["id"].iloc[1] == "'=1+1"
    again = kopeck.what_if(orders=file, **server.inputs).accounts["im_after"]
    served = pd.DataFrame(server.http.post("/api/what-if", json=asked).json()["accounts"])["im_after"]
    assert again.tolist() == pytest.approx(served.tolist(), rel=1e-9)


def test_a_cell_of_the_grid_is_its_tickets_what_if(server):
    grid = tables(server.http.get("/api/marginal", params={"account": NASTY}), schema.MarginalReply)["marginal"]
    for cell in (grid[0], grid[-1]):
        ticket = "{side} {notional:.0f} {tenor} {index}".format(**cell)
        accounts = server.http.post("/api/what-if", json=ORDERS | {"orders": [ticket]}).json()["accounts"]
        assert sum(each["im_change"] for each in accounts) == pytest.approx(cell["im_change"], rel=1e-5)


def test_bad_input_has_the_command_lines_problems(server, cli):
    reply = server.http.post("/api/what-if", json=ORDERS | {"orders": ["pay 1bn 5Y KEYRAT"]})
    (problem,) = schema.Refused.model_validate(reply.json()).problems
    assert reply.status_code == 422
    assert problem.message in cli("what-if", *server.flags, "--ticket", "pay 1bn 5Y KEYRAT", "--account", NASTY).err
    assert reply.json()["book"][0]["date"] == "2026-03-02"


@pytest.mark.parametrize(
    ("body", "status", "expected"),
    [
        ('{"orders": [', 400, "bad-json"),
        (b"\xff\xfe\xfd", 400, "bad-request"),
        ('{"order": []}', 422, "unknown-field"),
        ('{"rates": {"RUB": 100, "RUB": 50}}', 422, "repeated-field"),
        ('{"rates": {"RUB": NaN}}', 422, "bad-field"),
        ("{}", 422, "nothing-to-try"),
        (json.dumps({"orders": [TICKET] * (MOST_ORDERS + 1)}), 422, "bad-field"),
        (" " * (MOST_BODY_BYTES + 1), 413, "body-too-large"),
        (iter([b" " * MOST_BODY_BYTES, b"{}"]), 413, "body-too-large"),
    ],
    ids=["malformed", "binary", "misspelt", "repeated", "nan", "empty", "many", "large", "chunked"],
)
def test_bad_bodies_are_refused(server, body, status, expected):
    reply = server.http.post("/api/what-if", content=body, headers=JSON)
    assert reply.status_code == status
    assert reply.json()["problems"][0]["code"] == expected


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        *((f"{route}?acount=HOUSE", "unknown-field") for route in ("book", "accounts", "curves", "marginal", "days")),
        *((f"{route}?from=2026-03-02", "unknown-field") for route in ("statement", "explain")),
        ("marginal?notional=1e9&notional=2e9", "repeated-field"),
        *((route, "no-ledger-served") for route in ("accounts?date=2026-02-27", "statement", "explain")),
    ],
)
def test_bad_queries_are_refused(server, route, expected):
    reply = server.http.get(f"/api/{route}")
    assert (reply.status_code, reply.json()["problems"][0]["code"]) == (422, expected)


@pytest.mark.parametrize("route", ["what-if", "marginal", "funding", "worst-days", "basket"])
def test_a_field_of_the_body_is_refused_in_the_query(server, route):
    assert server.http.post(f"/api/{route}?account=HOUSE", json=ORDERS).json()["problems"][0]["code"] == "unknown-field"


def test_scripts_are_scripts_whatever_the_machine_calls_them(server, monkeypatch):
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, ".js", "text/plain")
    assert mimetypes.guess_type("main.js")[0] == "text/plain"
    assert server.http.get("/page/main.js").headers["content-type"].startswith("text/javascript")


def test_a_ledgers_replies_are_its_commands_json(demo_server, cli):
    http, flags = demo_server.http, ("--ledger", demo_server.inputs["ledger"])
    days = [each["date"] for each in tables(http.get("/api/days"), schema.DaysReply)["days"]]
    assert days == [f"2026-12-{day}" for day in range(14, 19)]
    for route, model, command in (
        ("accounts", schema.AccountsReply, ("margin", "--date", days[-1])),
        (f"accounts?date={days[1]}", schema.AccountsReply, ("margin", "--date", days[1])),
        (f"statement?start={days[2]}", schema.StatementReply, ("statement", "--from", days[2])),
        ("explain", schema.ExplainReply, ("explain",)),
    ):
        expected = json.loads(cli(*command, *flags, "--json").out)
        found = tables(http.get(f"/api/{route}"), model)
        assert {name: found[name] for name in expected} == expected
    assert http.get("/api/accounts?date=2026-12-13").json()["problems"][0]["code"] == "day-not-booked"


def test_funding_is_that_of_the_days_report_and_counts_an_orders_variation_margin(demo_server, moex_demo):
    def funding(**body):
        rows = tables(demo_server.http.post("/api/funding", json=body), schema.FundingReply)["funding"]
        return pd.DataFrame(rows).set_index(["account", "currency"])

    before, booked = funding(), moex_demo[1].funding.drop(columns="date").set_index(["account", "currency"])
    pd.testing.assert_frame_equal(before, booked, check_index_type=False, atol=0.01, rtol=0)
    losing = "pay 1bn 5Y KEYRATE 20"
    (order,) = demo_server.http.post("/api/price", json={"trades": [losing]}).json()["trades"]
    after = funding(orders=[losing], account="Клиент Север")
    assert (after - before)["shortfall"]["Клиент Север", "RUB"] == pytest.approx(-order["npv"], abs=0.01)


def test_the_worst_days_after_orders_are_those_of_a_book_that_holds_them(simulating_server, server):
    asked = {"orders": ["rec 3bn 2Y RUONIA 14"], "account": "A"}
    reply = tables(simulating_server.http.post("/api/worst-days", json=asked), schema.WorstDaysReply)
    found, inputs = pd.DataFrame(reply["worst_days"]), simulating_server.inputs
    held = [inputs["trades"], "rec 3bn 2Y RUONIA 14 account=A"]
    for stage, expected in (("before", kopeck.margin(**inputs)), ("after", kopeck.margin(**inputs | {"trades": held}))):
        rows = found[found["stage"] == stage]
        assert rows["date"].tolist() == expected.worst_days["date"].dt.strftime("%Y-%m-%d").tolist()
        assert rows["loss"].tolist() == pytest.approx(expected.worst_days["loss"].tolist(), abs=0.01)
    assert server.http.post("/api/worst-days", json={}).json()["problems"][0]["code"] == "no-simulation"


def test_a_request_cannot_name_a_file(server):
    path = str(MOEX / "trades.csv")
    for trades in (path, [path], [{"trades": path}], {"trades": path}):
        assert server.http.post("/api/price", json={"trades": trades}).status_code == 422


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "kopeck.example"},
        {"Origin": "https://kopeck.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ],
    ids=str,
)
def test_another_host_or_origin_is_refused(server, headers):
    assert [server.http.get(route, headers=headers).status_code for route in ("/", "/api/accounts")] == [403, 403]
    assert server.http.get("/api/accounts", headers={"Origin": server.url}).status_code == 200


def test_a_missing_or_wrong_token_is_refused(server):
    with serving(server.inputs, token="right") as guarded:
        for route in ("/api/accounts", "/api/book", "/openapi.json"):
            tries = ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer right"})
            assert [guarded.http.get(route, headers=each).status_code for each in tries] == [401, 401, 200]
        assert guarded.http.get("/api/accounts").json()["book"] == []
        assert guarded.http.get("/").status_code == 200


def test_any_address_but_loopback_needs_a_token(monkeypatch):
    monkeypatch.delenv("KOPECK_TOKEN", raising=False)
    for host, names in (("0.0.0.0", []), ("", []), ("127.0.0.1", ["desk.example"])):
        assert codes(problems_of(Access.for_address, host, names)) == ["token-needed"]
    monkeypatch.setenv("KOPECK_TOKEN", "right")
    proxied, token = Access.for_address("127.0.0.1", ["desk.example"]), {"authorization": "Bearer right"}
    assert proxied.refusal(token | {"host": "desk.example", "origin": "https://desk.example"}, needs_token=True) is None
    assert proxied.refusal(token | {"host": "other.example"}, needs_token=True).status == 403


def test_the_command_says_what_keeps_it_from_serving(server, cli, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        (refused,) = problems_of(kopeck.serve, **server.inputs, port=port)
        assert (refused.code, "port=" in refused.message) == ("cannot-listen", True)
        assert "--port" in cli("serve", *server.flags, "--port", port).err
    monkeypatch.setitem(sys.modules, "fastapi", None)
    done = cli("serve", *server.flags)
    assert done.code == 2
    assert "kopeck[web]" in done.err


def test_the_openapi_document_types_requests_and_replies(server):
    route = server.http.get("/openapi.json").json()["paths"]["/api/what-if"]["post"]
    assert "WhatIfQuestion" in str(route["requestBody"])
    assert {status: "$ref" in str(reply) for status, reply in route["responses"].items()} == {"200": True, "4XX": True}


def test_twenty_clients_get_the_old_book_or_the_new_and_a_bad_file_keeps_the_old(tmp_path):
    inputs = write_inputs(tmp_path)
    old, new = (
        kopeck.what_if(orders=TICKET, account=NASTY, **inputs | {"trades": book(size)}).accounts.to_dict("records")
        for size in (1e9, 3e9)
    )
    assert old != new
    with serving(inputs) as server, ThreadPoolExecutor(20) as pool:

        def ask():
            return server.http.post("/api/what-if", json=ORDERS).json()

        def ask_until_reloaded():
            replies = []
            until(lambda: replies.append(ask()["accounts"]) or replies[-1] != old, pause=0.3)
            return replies

        assert [reply["accounts"] for reply in pool.map(lambda _: ask(), range(20))] == [old] * 20
        clients = [pool.submit(ask_until_reloaded) for _ in range(20)]
        book(3e9).to_csv(inputs["trades"], index=False)
        assert [client.result()[-1] for client in clients] == [new] * 20

        book(-1).to_csv(inputs["trades"], index=False)
        until(lambda: server.http.get("/api/book").json()["book"][0]["stale"])
        assert ask()["accounts"] == new
        assert str(problems_of(kopeck.load_book, **inputs)[0]) == ask()["book"][0]["reload_problem"]


def test_it_follows_a_ledger_and_never_writes_to_it(tmp_path):
    inputs, ledger = write_inputs(tmp_path), tmp_path / "ledger.sqlite"
    kopeck.daily(**inputs, ledger=ledger)
    with serving({"ledger": ledger}) as server:
        booked = kopeck.daily(**inputs | {"trades": book(3e9)}, ledger=ledger).accounts["requirement"].tolist()
        stored = ledger.read_bytes()

        def requirements():
            return [each["requirement"] for each in server.http.get("/api/accounts").json()["accounts"]]

        until(lambda: requirements() == pytest.approx(booked, rel=1e-12))
        assert server.http.post("/api/what-if", json=ORDERS).status_code == 200
    assert ledger.read_bytes() == stored


def test_it_follows_a_ledger_that_another_program_holds_in_wal_mode(tmp_path):
    book_day(ledger := tmp_path / "ledger.sqlite", "2026-03-02", 1e9, 1e8)
    with closing(sqlite3.connect(ledger)) as viewer:
        viewer.execute("PRAGMA journal_mode = WAL").fetchall()
        viewer.execute("SELECT * FROM accounts").fetchall()
        with serving({"ledger": ledger}) as server:
            book_day(ledger, "2026-03-03", 1e9, 2e8)
            until(lambda: server.http.get("/api/book").json()["book"][0]["date"] == "2026-03-03")
            assert [each["limit"] for each in server.http.get("/api/accounts").json()["limits"]] == [2e8]


def test_notes_and_problems_have_one_code_in_both_languages_and_users_text_is_kept(server):
    body = {"orders": [TICKET], "account": "Margin"}
    english, russian = (
        server.http.post("/api/what-if", json=body, headers={"X-Kopeck-Lang": lang}).json() for lang in ("en", "ru")
    )
    assert [each["code"] for each in english["notes"]] == [each["code"] for each in russian["notes"]]
    assert english["notes"] != russian["notes"]
    assert russian["orders"][0]["account"] == "Margin"
    (refused,) = server.http.get("/api/nothing", headers={"X-Kopeck-Lang": "ru"}).json()["problems"]
    assert (refused["code"], refused["message"].isascii()) == ("unknown-route", False)


def test_an_accepted_warning_is_a_note_in_every_reply(server):
    def warned(running):
        replies = running.http.get("/api/accounts"), running.http.post("/api/what-if", json=ORDERS)
        return [{each["code"] for each in reply.json()["notes"] if each["level"] == "warning"} for reply in replies]

    before = warned(server)
    assert all(before)
    with presenting(Presentation(accept=set().union(*before))), serving(server.inputs) as accepting:
        assert warned(accepting) == [set(), set()]
