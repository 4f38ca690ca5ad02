"""Tickets, dicts and lists: what they mean, and what is refused."""

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import kopeck
from instruments.trades.reading import TradeDict
from instruments.trades.tickets import Ticket, ticket_terms
from tests.cases import MOEX, NCC, market_of, ois, trades
from tests.instruments.markets import faults
from tests.messages import codes, only, problems_of


def terms(text):
    return ticket_terms(text, market_of(MOEX)._market.model)


def cells(text):
    return dict(each.split(":") for each in text.split())


@pytest.mark.parametrize(
    ("ticket", "expected"),
    [
        ("pay 1bn 5Y KEYRATE 14.2", "product:IRS side:pay notional:1000000000 end:5Y index:KEYRATE rate:14.2"),
        (
            "rec 500m 1Yx2Y RUONIA",
            "product:OIS side:receive notional:500000000 start:1Y end:2Y index:RUONIA rate:par",
        ),
        ("buy 10m USDRUB 3M", "product:FXFWD side:buy notional:10000000 end:3M pair:USDRUB fx_rate:par"),
        ("sell 5m USDRUB 6M call 85", "product:CALL side:sell notional:5000000 end:6M pair:USDRUB strike:85"),
        (
            "Плачу 1,5 млрд 2г ключевая+150бп 14,25%",
            "product:IRS side:pay notional:1500000000 end:2Y index:KEYRATE spread:+150 rate:14.25",
        ),
        (
            "pay 1bn 3x9 RUSFAR6M @15",
            "product:FRA side:pay notional:1000000000 start:3M end:6M index:RUSFAR6M rate:15",
        ),
        (
            "pay 1k 3Mx6M RUONIA swap",
            "product:OIS side:pay notional:1000 start:3M end:6M index:RUONIA rate:par",
        ),
        (
            "b/s 1,000,000 cny/rub 1Y 11/12",
            "product:FXSWAP side:sell notional:1000000 end:1Y pair:CNYRUB near_rate:11 fx_rate:12",
        ),
        (
            "pay 1k 2Y RUONIA vs KEYRATE",
            "product:BASIS side:pay notional:1000 end:2Y second_index:RUONIA index:KEYRATE spread:par",
        ),
        (
            "rec 1k 2Y CNYRUB xccy",
            "product:XCCY side:receive notional:1000 end:2Y pair:CNYRUB index:RUONIA rate:par fx_rate:par",
        ),
        (
            'buy 1k 2027-03-15 KEYRATE floor 12 account="A" amortization=linear',
            "product:FLOOR side:buy notional:1000 end:2027-03-15 index:KEYRATE strike:12 account:A amortisation:linear",
        ),
    ],
)
def test_what_a_ticket_says(ticket, expected):
    assert terms(ticket) == cells(expected)


@pytest.mark.parametrize(
    ("spoken", "short"),
    [
        ("плачу 1 млрд руб 5 лет KEYRATE по 11,5", "pay 1bn 5Y KEYRATE 11.5"),
        ("получаю 1 000 000 000 на 3 года KEYRATE 11,5 %", "rec 1bn 3Y KEYRATE 11.5"),
        ("плачу 1\u00a0500 млн. рублей на год RUONIA по ставке 11,125", "pay 1.5bn 1Y RUONIA 11.125"),
        ("плачу 2 миллиарда ₽ 18 мес. ключевая ставка + 150 б.п. под 12 %", "pay 2bn 18M KEYRATE+150bp 12"),
        ("покупаю 10 млн долларов USDRUB 3 месяца", "buy 10m USDRUB 3M"),
        ("продаю 1 000 000 юаней CNYRUB полгода по 11,125", "sell 1m CNYRUB 6M 11.125"),
        ("плачу 1 500 000 000,50 5 лет KEYRATE", "pay 1500000000.50 5Y KEYRATE"),
        ("плачу 1 500,5млн 1,5 года KEYRATE", "pay 1500.5m 18M KEYRATE"),
        ("Плачу фикс 1 млрд. руб., 5 лет, KEYRATE, по 11,5% годовых", "pay 1bn 5Y KEYRATE 11.5"),
        ("плачу 1 млрд 5 лет КС плюс 1,5 процента", "pay 1bn 5Y KEYRATE+150bp"),
        ("pay 1bn 5Y KEYRATE +1.5%", "pay 1bn 5Y KEYRATE+150bp"),
        ("pay 1bn KEYRATE + 1,125 % 5 years 14", "pay 1bn 5Y KEYRATE+112.5bp 14"),
        ("pay 1bn 5Y KEYRATE-0.5%", "pay 1bn 5Y KEYRATE-50bp"),
        ("pay 1bn 5Y KEYRATE -0.5% 14", "pay 1bn 5Y KEYRATE-50bp 14"),
        ("pay 1bn 5Y RUONIA +0.25% vs KEYRATE", "pay 1bn 5Y RUONIA+25bp vs KEYRATE"),
        ("pay 1bn 5Y KEYRATE at -0.5%", "pay 1bn 5Y KEYRATE rate=-0.5"),
        ("pay 1bn 5Y ESTR -0.5", "pay 1bn 5Y ESTR rate=-0.5"),
    ],
)
def test_a_ticket_may_be_written_as_it_is_spoken(spoken, short):
    assert terms(spoken) == terms(short)


def test_an_ambiguous_number_is_refused_with_both_readings():
    fields = problems_of(terms, "плачу 1,250 млрд 5 лет KEYRATE")[0].fields
    assert (fields["fraction"], fields["thousands"]) == ("1.25", "1250")


@pytest.mark.parametrize(
    ("ticket", "cause"),
    [
        ("pay 1bn 5Y KEYRATE +1.5", "ticket-ambiguous-spread"),
        ("pay 1bn 5Y KEYRATE+150", "ticket-ambiguous-spread"),
        ("pay 1bn 5Y KEYRATE -0.5%", "ticket-ambiguous-spread"),
        ("pay 1bn +1.5% 5Y KEYRATE", "ticket-spread-without-index"),
        ("плачу 1 млрд долларов 5 лет KEYRATE", "ticket-wrong-currency"),
        ("покупаю 1 млрд руб USDRUB 3 мес", "ticket-wrong-currency"),
        ("buy 1 000 000 100 USDRUB 3M", "ticket-ambiguous-amount"),
        ("buy 1 000 000 100,5 USDRUB 3M", "ticket-ambiguous-amount"),
        ("плачу 1 млрд 5 лет KEYRATE минус 0,5%", "ticket-ambiguous-spread"),
        ("плачу 1 млрд 5 лет KEYRATE по 11, 5", "ticket-repeated-term"),
        ("buy 1bn 5Y KEYRATE", "wrong-side"),
        ("pay 10m USDRUB 3M", "wrong-side"),
        ("buy 10m USDRUB 3M swap", "wrong-side"),
        ("pay 5Y 1bn KEYRATE", "ticket-bad-amount"),
        ("buy 3M 10m USDRUB", "ticket-ambiguous-amount"),
        ("buy 10m 3m USDRUB 6m", "ticket-repeated-term"),
        ("pay 14.2 5Y KEYRATE", "ticket-ambiguous-amount"),
        ("pay 1,500m 5Y KEYRATE", "ticket-ambiguous-number"),
        ("pay -1bn 5Y KEYRATE", "ticket-bad-amount"),
        ("pay 1bn 3Mx6M RUSFAR3M", "ticket-ambiguous-tenor"),
        ("pay 1bn 5Y KEYRATE 14 15", "ticket-repeated-term"),
        ("pay 1bn 5Y KEYRATE RUONIA", "ticket-two-legs"),
        ("pay 1bn 5Y RUONIA vs KEYRATE 25", "ticket-rate-on-floating-legs"),
        ("pay 1bn 5Y RUONIA vs", "ticket-two-legs"),
        ("pay 1bn 5Y 25bp KEYRATE", "ticket-spread-without-index"),
        ("pay 1bn 5Y KEYRAT", "ticket-unknown-word"),
        ("pay 1bn KEYRATE 14", "ticket-missing-tenor"),
        ("pay 1bn 5Y", "ticket-missing-index"),
        ("pay 1bn 5Y KEYRATE 14 rate=15", "ticket-repeated-term"),
        ("pay 1bn 5Y KEYRATE barrier=15", "ticket-unknown-column"),
        ("pay 1bn 5Y KEYRATE call 15", "ticket-product-mismatch"),
        ("buy 10m USDRUB 3M call", "ticket-missing-strike"),
        ("buy 10m USDRUB 3M call put 85", "ticket-repeated-term"),
        ("buy 10m USDRUB 3M rr 90/80", "ticket-strike-order"),
        ("buy 10m USDRUB 3M 85%", "ticket-price-in-percent"),
        ("buy 10m USDRUB 1Yx2Y", "ticket-two-dates"),
        ("b/s 10m USDRUB 3M 2.3", "ticket-fx-swap-rates"),
        ("buy 1bn 5Y USDRUB cap 15", "ticket-product-mismatch"),
        ("buy 1bn 5Y KEYRATE+10bp cap 15", "ticket-product-mismatch"),
        ("pay 1bn 5Y RUONIA vs KEYRATE ois", "ticket-product-mismatch"),
        ("pay 1bn 5Y RUONIA xccy", "ticket-product-mismatch"),
    ],
)
def test_an_ambiguous_or_incomplete_ticket_is_refused(ticket, cause):
    assert faults(terms, ticket) == [cause]


@pytest.mark.parametrize(
    ("tickets", "code"),
    [
        ("pay 1bn 5Y KEYRATE " + "1" * 100_000 + "z", "ticket-too-long"),
        ("pay 1bn 5Y KEYRATE " + "1" * 9_000 + "z", "ticket-word-too-long"),
        ("pay " + "1" * 101 + " 5Y KEYRATE", "ticket-word-too-long"),
        ("pay 1bn 5Y KEYRATE\n" * 100_001, "too-many-tickets"),
    ],
    ids=["ticket", "word", "amount", "count"],
)
def test_tickets_beyond_the_size_limits_are_refused_in_one_short_message(tickets, code):
    (refused,) = problems_of(kopeck.price, tickets, market_of(MOEX))
    assert refused.code == code
    assert len(str(refused)) < 300


def test_a_notional_schedule_may_be_longer_than_a_word():
    schedule = ";".join(f"2027-{month:02}-03={1000 - month}000000" for month in range(1, 13))
    assert terms(f"pay 1bn 5Y KEYRATE notional_schedule={schedule}")["notional_schedule"] == schedule


def test_empty_quotation_marks_say_nothing():
    assert terms('pay 1bn "" 5Y KEYRATE') == terms("pay 1bn 5Y KEYRATE")


LEVELS = st.integers(100, 9999).map(lambda each: f"{each / 100:g}")
TENORS = st.sampled_from(["1W", "3M", "9M", "18M", "1Y", "10Y", "2028-02-29"])


@st.composite
def orders(draw):
    """Terms, and the words that say them beside the side and the amount."""
    end, level = draw(TENORS), draw(LEVELS)
    family = draw(st.sampled_from(["swap", "cap", "outright", "option", "fx swap"]))
    if family in ("swap", "cap"):
        index = draw(st.sampled_from(["RUONIA", "KEYRATE", "RUSFAR3M", "SOFR"]))
        said, words = {"index": index, "end": end}, [draw(st.sampled_from([index, index.lower()])), end]
    else:
        pair = draw(st.sampled_from(["USDRUB", "CNYRUB", "EURUSD"]))
        said, words = {"pair": pair, "end": end}, [draw(st.sampled_from([pair, f"{pair[:3]}/{pair[3:]}"])), end]
    side = word = draw(st.sampled_from(["pay", "receive"] if family == "swap" else ["buy", "sell"]))
    if family == "swap":
        said |= {"product": "OIS" if index in ("RUONIA", "SOFR") else "IRS", "rate": "par"}
        if draw(st.booleans()):
            said["start"], words[1] = "2Y", f"2Yx{end}"
        if spread := draw(st.sampled_from(["", "+25", "-7.5"])):
            said["spread"], words[0] = spread, f"{words[0]}{draw(st.sampled_from(['', ' ']))}{spread}bp"
    elif family == "outright":
        product, name = draw(st.sampled_from([("FXFWD", ""), ("FXFWD", "fwd"), ("NDF", "ndf"), ("FXFUT", "fut")]))
        said, words = said | {"product": product, "fx_rate": "par"}, [*words, name]
    elif family == "fx swap":
        word = "sell/buy" if side == "buy" else "buy/sell"
        said, words = said | {"product": "FXSWAP", "near_rate": "80", "fx_rate": level}, [*words, f"80/{level}"]
    else:
        product = draw(st.sampled_from(["CAP", "FLOOR"] if family == "cap" else ["CALL", "PUT", "STRADDLE"]))
        said, words = said | {"product": product, "strike": level}, [*words, product.lower(), level]
    if family in ("swap", "outright") and draw(st.booleans()):
        said["rate" if family == "swap" else "fx_rate"] = level
        words.append(level.replace(".", draw(st.sampled_from(".,"))))
    millions = draw(st.integers(1, 5000))
    amount = draw(st.sampled_from([f"{millions}m", f"{millions / 1000:g}bn", f"{millions}000k", f"{millions}000000"]))
    text = " ".join([word, amount, *draw(st.permutations(words))])
    return text, said | {"side": side, "notional": f"{millions}000000"}


@settings(max_examples=200)
@given(orders())
def test_terms_written_as_a_ticket_in_any_order_read_back(order):
    text, said = order
    assert terms(text) == said


def test_a_ticket_a_dict_and_a_row_are_one_trade():
    row = ois(side="receive", notional=5e8, rate=14.25)
    short = {"side": "rec", "notional": 5e8, "end": "2Y", "index": "ruonia", "Ставка": "14,25"}
    priced = kopeck.price([trades(row), "rec 500m 2Y RUONIA 14.25", short], market_of(MOEX)).trades
    assert priced["id"].tolist() == ["X0", "ticket-1", "ticket-2"]
    assert set(priced["account"]) == {"A"}
    assert priced["npv"].tolist() == [priced["npv"][0]] * 3
    assert abs(priced["npv"][0]) > 1e5


def test_a_premium_is_paid_at_spot():
    market, tickets = market_of(NCC), pd.Series(["buy 1m USDRUB 3M call 80", "buy 1m USDRUB 3M call 80 premium=1e6"])
    flows = kopeck.price(tickets, market, cashflows=True).cashflows.query("leg == 'premium'")
    assert flows[["id", "payment_date", "amount"]].to_numpy().tolist() == [
        ["ticket-2", pd.Timestamp("2020-09-11"), -1e6]
    ]


def test_orders_without_an_account_take_the_books_only_one():
    orders = trades(ois(id="O")).drop(columns="account")
    answer = kopeck.what_if(trades(ois()), orders, market_of(MOEX), MOEX / "params.toml")
    assert answer["orders"]["account"].tolist() == ["A"]


def test_a_ticket_beside_several_accounts_is_said_to_stand_alone():
    book = trades(ois(), ois(account="B", id="ticket-1"))
    priced = kopeck.price([book, "pay 1m 1Y RUONIA"], market_of(MOEX))
    assert priced.trades[["id", "account"]].iloc[-1].tolist() == ["ticket-2", "MAIN"]
    assert only(priced, "trade-in-own-account").fields["account"] == "MAIN"
    assert not kopeck.price([book, "pay 1m 1Y RUONIA account=B"], market_of(MOEX)).warnings


def test_a_list_reports_each_fault_at_its_own_place(tmp_path):
    trades(ois(), ois(index="RUONI")).to_csv(tmp_path / "book.csv", index=False)
    ticket = "pay 1m 1Y RUONIA 0.14 id=X0"
    problems = problems_of(kopeck.price, [tmp_path / "book.csv", ticket], market_of(MOEX))
    in_file = only(problems, "unknown-index")
    assert (in_file.file.endswith("book.csv"), in_file.row, in_file.column) == (True, 3, "index")
    assert all(ticket in only(problems, code).file for code in ("rate-as-decimal", "duplicate-row"))


def test_a_file_wins_over_a_ticket_unless_it_is_marked_as_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trades(ois()).to_csv("pay 1m 1Y RUONIA", index=False)
    assert kopeck.price("pay 1m 1Y RUONIA", market_of(MOEX)).trades["id"].tolist() == ["X0"]
    assert kopeck.price(Ticket("pay 1m 1Y RUONIA"), market_of(MOEX)).trades["id"].tolist() == ["ticket-1"]
    assert "missing-column" in codes(problems_of(kopeck.price, TradeDict(trades="pay 1m 1Y RUONIA"), market_of(MOEX)))
    assert faults(kopeck.price, "buy side.csv", market_of(MOEX)) == ["file-not-found"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ([], "no-trades-given"),
        (7, "wrong-type"),
        ({"trades": "pay 1m 1Y RUONIA", "notional": "x.csv"}, "unknown-key"),
        ({"side": ["pay", "rec"]}, "dict-holds-many-trades"),
        (ois(barrier=110), "barrier unpriced-term"),
        (ois() | {"ставка": 15}, "duplicate-key"),
        ("pay 1m 1Y RUONIA trade_date=soon", "trade_date bad-date"),
    ],
)
def test_what_is_no_trade_is_refused(source, cause):
    assert faults(kopeck.price, source, market_of(MOEX)) == [cause]


def test_tickets_on_the_command_line_need_no_file(cli):
    tickets = ("--ticket", "pay 1bn 5Y RUONIA", "--ticket", "buy 1m USDRUB 3M")
    done = cli("price", *tickets, "--market", NCC / "market", "--json")
    assert pd.Series(done.tables["trades"]["npv"]).abs().max() < 1e-4
    assert done.tables["orders"]["product"].tolist() == ["OIS", "FXFWD"]
    without = cli("price", "--market", NCC / "market")
    assert (without.code, "--ticket" in without.err) == (2, True)
