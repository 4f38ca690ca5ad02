"""The page in real headless browsers. Expected figures come from the public functions, not from the server."""

import json
import re

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import kopeck
from kopeck.web.page_words import page_translations, updated_catalogue
from tests.cases import MOEX, ois, trades
from tests.kopeck.web.browsers import ESCAPE, ChromiumTab, firefox_tab, launch_chromium
from tests.kopeck.web.serving import NASTY, book_day, serving, until
from tests.messages import only

TICKET, OTHER = "pay 1bn 5Y KEYRATE", "rec 2bn 3Y RUONIA"
POLL_MS, PATIENCE_MS = 2000, 5000
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def shared_tab():
    """A tab whose clock a test may move on, and its faults: errors, dialogs and requests to other hosts."""
    with sync_playwright() as playwright, launch_chromium(playwright) as browser:
        tab, faults = browser.new_page(), []
        tab.on("dialog", lambda dialog: faults.append(dialog))
        tab.on("pageerror", lambda error: faults.append(error))
        tab.on("request", lambda request: "://127.0.0.1:" in request.url or faults.append(request.url))
        tab.clock.install()
        yield tab, faults


@pytest.fixture
def page(shared_tab):
    """That tab, with nothing left of the last test. A new one would take a second to open."""
    tab, faults = shared_tab
    faults.clear()
    tab.set_viewport_size({"width": 1280, "height": 720})
    yield tab
    tab.unroute_all(behavior="ignoreErrors")
    # The page runs until the next test leaves it, and must not store its choices again.
    tab.evaluate("Storage.prototype.setItem = () => {}, sessionStorage.clear(), localStorage.clear()")
    assert not faults


@pytest.fixture(scope="module")
def book(server):
    return kopeck.load_book(**server.inputs)


def short(roubles, sign=""):
    """An amount of some millions, as the page writes it in English."""
    assert 1e6 <= abs(roubles) < 1e9
    return f"{roubles / 1e6:{sign}.{2 if abs(roubles) < 1e8 else 1}f}m".replace("-", "−")


def after(book, *orders, account="HOUSE", **move):
    return book.what_if(list(orders), account=account, **move).accounts.set_index("account").loc[account]


def open_page(page, server, *basket, account="HOUSE"):
    page.goto(server.url)
    page.check(f'[title="{account}"] input')
    for ticket in basket:
        add(page, ticket)


def add(page, ticket):
    page.fill("#ticket", ticket)
    page.press("#ticket", "Enter")


def hold(page, pattern):
    """Keep matching requests from the server until the returned function is called."""
    held, is_holding = [], [True]
    page.route(re.compile(pattern), lambda route: held.append(route) if is_holding else route.continue_())

    def release():
        is_holding.clear()
        for route in held:
            route.continue_()

    release.wait_for_one = lambda: until(lambda: page.evaluate("true") and held)
    return release


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return download.value.path()


@pytest.fixture(params=["chromium", "firefox"])
def tab(request, tmp_path):
    if request.param == "chromium":
        yield ChromiumTab(request.getfixturevalue("page"), tmp_path)
    else:
        with firefox_tab(tmp_path) as firefox:
            yield firefox


def test_a_trader_tries_a_ticket_by_keyboard(tab, server, book, tmp_path):
    def wait_for(selector, text):
        script = f"document.querySelector({json.dumps(selector)})?.textContent ?? ''"
        until(lambda: text in tab.evaluate(script).replace("\xa0", " "))

    def press(selector, key="\n"):
        tab.evaluate(f"document.querySelector({json.dumps(selector)}).focus()")
        tab.type(key)

    expected = book.what_if(TICKET, account=NASTY)
    margin = short(after(book, TICKET, account=NASTY)["im_after"])
    with serving(server.inputs, token="right") as guarded:
        tab.open(guarded.url)
        until(lambda: tab.evaluate("document.activeElement.id") == "token")
        tab.type("right\n")
        wait_for("#warnings", only(expected, "default-parameters").message[-30:])

        press(f'[title="{NASTY}"] input', " ")
        tab.type("/" + TICKET)
        wait_for("#im-after", margin)
        wait_for("#par-rate", f"{expected.orders['par_rate'][0]:.4f}")
        wait_for("#ticket-account", NASTY)

        tab.type("\n")
        wait_for("#basket", TICKET)
        press("#download")
        until(lambda: tab.evaluate("true") and (file := tmp_path / "orders.csv").exists() and file.stat().st_size)
        assert pd.read_csv(tmp_path / "orders.csv")[["account", "index"]].to_numpy().tolist() == [[NASTY, "KEYRATE"]]

        tab.type("/pay 1bn 5Y KEYRAT\n")
        wait_for("#ticket-problem", "did you mean KEYRATE")
        wait_for("#im-after", "–")
        tab.type(ESCAPE)
        press("#meetings input", "20")
        wait_for("#on-path", NASTY)
        press("[data-lang=ru]")
        wait_for("#im-after", margin.replace(".", ",").replace("m", " млн"))

        assert tab.evaluate("document.querySelectorAll('main img').length") == 0


def test_a_ticket_may_be_typed_in_russian_and_a_signed_percent_is_a_spread(page, demo_server):
    book = kopeck.load_book(**demo_server.inputs)
    open_page(page, demo_server)
    for typed, meant in (
        ("плачу 1 млрд руб 5 лет KEYRATE по 11,5", "pay 1bn 5Y KEYRATE 11.5"),
        ("получаю 1 000 000 000 3 года KEYRATE 11,5 %", "rec 1bn 3Y KEYRATE 11.5"),
        ("плачу 1 млрд 3 года KEYRATE 11,125", "pay 1bn 3Y KEYRATE 11.125"),
        ("покупаю 100 млн CNYRUB 3 месяца по 11", "buy 100m CNYRUB 3M 11"),
        ("продаю 100 млн CNYRUB 3 месяца по 11", "sell 100m CNYRUB 3M 11"),
        ("pay 1bn 5Y KEYRATE +1.5% 14", "pay 1bn 5Y KEYRATE+150bp 14"),
    ):
        page.fill("#ticket", typed)
        expect(page.locator("#npv")).to_have_text(short(book.price(meant).trades["npv_rub"].item(), "+"))
    page.fill("#ticket", "pay 1bn 5Y KEYRATE +1.5%")
    expect(page.locator("#par-rate")).to_have_text(f"{book.price(TICKET + '+150bp').trades['par_rate'].item():.4f}")
    page.fill("#ticket", "плачу 1,250 млрд 5 лет KEYRATE")
    expect(page.locator("#ticket-problem")).to_contain_text("1.25 or 1250")


def test_the_grid_counts_the_basket_and_the_download_counts_the_typed_ticket(page, server, book):
    basket = "pay 9bn 5Y KEYRATE"
    added = after(book, basket, TICKET)["im_after"] - after(book, basket)["im_after"]
    assert abs(added - after(book, TICKET)["im_change"]) > 1e6
    open_page(page, server, basket)
    expect(cell := page.get_by_title(TICKET, exact=True)).to_have_text(f"{added / 1e6:+.1f}")
    cell.click()
    expect(page.locator("#im-added")).to_have_text(short(added, "+"))
    file = pd.read_csv(downloaded(page))
    assert file["notional"].tolist() == [9e9, 1e9]
    expect(page.locator("#im-after")).to_have_text(short(after(book, file)["im_after"]))


def test_slow_replies_lose_no_ticket_and_a_double_click_removes_one_row(page, server, book):
    open_page(page, server)
    release = hold(page, "/api/what-if")
    page.keyboard.type(f"/{OTHER}\n{TICKET}\n{TICKET}\npay 3bn 1Y RUONIA\n")
    expect(rows := page.locator("#basket tbody th")).to_have_text([OTHER, TICKET, TICKET, "pay 3bn 1Y RUONIA"])
    page.get_by_role("button", name=f"Remove {OTHER}").dblclick()
    release()
    left = [TICKET, TICKET, "pay 3bn 1Y RUONIA"]
    expect(page.locator("#im-after")).to_have_text(short(after(book, *left)["im_after"]))
    expect(rows).to_have_text(left)


def test_a_reload_keeps_the_basket_the_ticket_the_account_the_path_and_the_language(page, server, book):
    open_page(page, server, OTHER, account=NASTY)
    page.fill("#ticket", TICKET)
    page.locator("#meetings input").first.fill("17")
    page.click("[data-lang=ru]")
    page.reload()
    margin = short(after(book, OTHER, TICKET, account=NASTY)["im_after"])
    expect(page.locator("#im-after")).to_have_text(margin.replace(".", ",").replace("m", " млн"))
    expect(page.locator("#basket tbody th")).to_have_text([OTHER])
    expect(page.locator("#meetings input").first).to_have_value("17")
    expect(page.get_by_role("radio", name=NASTY)).to_be_checked()


@pytest.mark.parametrize(("hanging", "said"), [("/api/", "does not answer"), ("/api/what-if", "is slow to answer")])
def test_figures_are_marked_while_the_server_hangs_and_then_the_page_recovers(page, server, book, hanging, said):
    def is_marked():
        page.clock.fast_forward(PATIENCE_MS + 1)
        return page.locator("main.stale").count() and said in page.inner_text("#warnings")

    open_page(page, server)
    release = hold(page, hanging)
    add(page, TICKET)
    release.wait_for_one()
    until(lambda: page.wait_for_timeout(100) or is_marked())
    expect(page.locator("#age")).to_have_class("bad")
    release()
    page.clock.fast_forward(POLL_MS)
    expect(page.locator("#im-after")).to_have_text(short(after(book, TICKET)["im_after"]))
    expect(page.locator("main.stale, #age.bad")).to_have_count(0)


def test_after_a_restart_the_page_recovers_and_marks_only_the_row_that_is_no_longer_valid(page):
    def inputs(*ids):
        return {"trades": trades(*(ois(id=each, start="2026-03-10") for each in ids)), "market": MOEX / "market"}

    with serving(inputs("old")) as first:
        open_page(page, first, TICKET, "pay 5bn 1Y RUONIA id=done", OTHER, account="A")
        expect(page.locator("#basket td", has_text="Within")).to_have_count(3)
    page.clock.fast_forward(POLL_MS)
    expect(page.locator("main.stale")).to_be_visible()
    with serving(inputs("old", "done"), port=first.http.base_url.port) as second:
        page.clock.fast_forward(POLL_MS)
        expect(page.locator("#basket .refused")).to_contain_text(["a trade in the book has the same id"])
        expect(page.locator("#basket .refused th")).to_have_text(["pay 5bn 1Y RUONIA id=done"])
        expected = after(kopeck.load_book(**second.inputs), TICKET, OTHER, account="A")
        expect(page.locator("#im-after")).to_have_text(short(expected["im_after"]))
        expect(page.locator("main.stale")).to_have_count(0)
        assert pd.read_csv(downloaded(page))["notional"].tolist() == [1e9, 2e9]


def test_all_panels_change_to_the_next_booked_day_together(page, tmp_path):
    def panels():
        return [page.inner_text(each) for each in ("#facts", "#accounts", "#figures", "#grid", "#basket", "#meetings")]

    first = book_day(ledger := tmp_path / "ledger.sqlite", "2026-03-02", 1e9, 1e8)
    with serving({"ledger": ledger}) as server:
        open_page(page, server, TICKET, account="A")
        expect(page.locator("#basket")).to_contain_text("Within")
        expect(page.locator("[aria-busy=true]")).to_have_count(0)
        expect(page.locator("#accounts .limits")).to_contain_text(f"{first.limits['used'].item():.0f}%")
        old, release = panels(), hold(page, "/api/marginal")
        second = book_day(ledger, "2026-03-03", 3e9, 2e8)
        until(lambda: server.http.get("/api/book").json()["book"][0]["date"] == "2026-03-03")
        with page.expect_request_finished(lambda request: request.url.endswith("/api/what-if")):
            page.clock.fast_forward(POLL_MS)
        release.wait_for_one()
        assert panels() == old
        release()
        expect(page.locator("#facts")).to_contain_text("2026-03-03")
        assert page.inner_text("#im-before") == short(second.accounts["im"].item())
        assert f"{second.limits['used'].item():.0f}%" in page.inner_text("#accounts .limits")


def test_the_demos_ledger_shows_its_reports_call_shortfall_history_and_causes(page, demo_server, moex_demo):
    report, ledger = moex_demo[1], demo_server.inputs["ledger"]
    open_page(page, demo_server, account="Клиент Север")
    expect(page.locator("#accounts .call")).to_have_text([f"{report.accounts['call'].max() / 1e6:.2f}"])
    lacking = short(report.funding["shortfall"].max()) + " RUB"
    expect(page.locator("#accounts tbody:has(:checked) .shortfall")).to_have_text(lacking)
    expect(page.locator("#call-detail")).to_contain_text(lacking)
    expect(page.locator("#accounts .limits li")).to_have_count(len(report.limits))

    page.get_by_role("radio", name="HOUSE").check()
    days = report.history.query("account == 'HOUSE'")
    points = [f"Margin, {day:%Y-%m-%d}: {short(im)}" for day, im in zip(days["date"], days["im"], strict=True)]
    expect(page.locator("#history title", has_text="Margin")).to_have_text(points)
    events = report.explain.query("account == 'HOUSE' and part == 'events'")["im"].item()
    expect(page.locator("#explain tr", has_text="Events")).to_contain_text(short(events, "+"))

    page.select_option("#day", "2026-12-16")
    expect(page.locator("#facts")).to_contain_text("2026-12-16")
    assert page.inner_text("#im-before") == short(days["im"].iloc[2])
    expect(page.locator("#history title", has_text="Margin")).to_have_text(points[:3])
    expect(page.locator("#explain .total")).to_contain_text(short(days["im"].diff().iloc[2], "+"))
    page.fill("#ticket", TICKET)
    expected = after(kopeck.load_book(ledger=ledger, date="2026-12-16"), TICKET)
    expect(page.locator("#im-after")).to_have_text(short(expected["im_after"]))


def test_the_trader_edits_the_key_rate_and_sees_gain_margin_and_call(page, server, book):
    meetings = book.curves().meetings.query("curve == 'KEYRATE'")
    (first, second), rate = meetings["meeting"][:2].dt.strftime("%Y-%m-%d"), meetings["rate"].iloc[0]
    open_page(page, server, order := "rec 9bn 5Y KEYRATE")
    page.press(f"#meeting-{first}", "ArrowDown")
    page.fill(f"#meeting-{second}", "18,5")
    path = {first: rate // 0.25 * 0.25, second: 18.5}
    moved = book.what_if(order, account="HOUSE", path=path).accounts.set_index("account")
    house, rows = moved.loc["HOUSE"], page.locator("#on-path tbody tr")
    figures = [short(house["npv_change"], "+"), short(house["im_after"]), short(-house["security_level_after"])]
    expect(rows.first.locator("td")).to_contain_text(figures)
    expect(rows.last).to_contain_text(short(moved["npv_change"].sum(), "+"))

    for typed, reason in (("high", "as a number"), ("1850", "give the key rate itself in percent")):
        page.fill(f"#meeting-{second}", typed)
        expect(page.locator("#path-problem")).to_contain_text(reason)
        expect(rows).to_have_count(0)
    page.click("#reset-path")
    expect(page.locator("#path-problem")).to_be_empty()
    expect(page.locator(f"#meeting-{first}")).to_have_value("")


def test_the_simulation_shows_its_worst_days_before_and_after_the_basket(page, simulating_server):
    inputs, order = simulating_server.inputs, "rec 9bn 2Y RUONIA 14"
    before = kopeck.margin(**inputs).worst_days.iloc[0]
    held = kopeck.margin(**inputs | {"trades": [inputs["trades"], f"{order} account=A"]}).worst_days.iloc[0]
    open_page(page, simulating_server, account="A")
    worst, cells = page.locator("#worst-days tbody tr").first.locator("td"), []
    for day in (before, held):
        cells += [f"{day['date']:%Y-%m-%d}", short(day["loss"])]
    expect(worst).to_have_text(cells[:2])
    add(page, order)
    expect(worst).to_have_text(cells)


def test_limits_fit_and_read_correctly_and_the_answer_is_on_the_first_screen(page, moex_demo):
    measures = {"measure": ["im", "dv01", "fx_delta", "call"], "currency": ["", "", "CNY", ""]}
    limits = pd.DataFrame({"account": "HOUSE", "limit": [6e7, 4e5, 3e7, 1e9]} | measures)
    im, dv01 = (f"{each:,.0f}".replace(",", " ") for each in moex_demo[1].limits["value"][:2])
    with serving({"ledger": moex_demo[0] / "ledger.sqlite", "limits": limits}) as server:
        open_page(page, server, OTHER)
        page.fill("#ticket", TICKET)
        for lang in ("en", "ru"):
            page.click(f"[data-lang={lang}]")
            expect(page.locator("#im-added")).not_to_have_text("–")
            expect(page.locator("[aria-busy=true]")).to_have_count(0)
            for width, height in ((1280, 720), (390, 750)):
                page.set_viewport_size({"width": width, "height": height})
                expect(page.locator("#figures")).to_be_in_viewport(ratio=1)
                boxes = page.locator("html, .scroll, #figures > div")
                assert boxes.evaluate_all("(all) => all.filter((box) => box.scrollWidth > box.clientWidth).length") == 0
        expect(page.locator("#warnings li").last).to_have_text(
            f"нарушено 2 лимита: HOUSE, im = {im} при лимите 60 000 000; HOUSE, dv01 = {dv01} при лимите 400 000"
        )


def test_the_page_has_a_russian_text_for_each_of_its_own_and_no_other():
    russian = page_translations("ru")
    assert {entry.id for entry in updated_catalogue("ru") if entry.id} == set(russian)
    for text, translation in russian.items():
        assert sorted(re.findall(r"\{\w+\}", text)) == sorted(re.findall(r"\{\w+\}", translation)), text
