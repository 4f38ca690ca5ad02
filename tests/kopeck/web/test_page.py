"""The page, driven by the keyboard in a real headless Chromium."""

import os
import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

import kopeck
from kopeck.web.page_words import page_translations, updated_catalogue
from tests.kopeck.web.serving import NASTY, serving, write_inputs
from tests.messages import only

TICKET = "pay 1bn 5Y KEYRATE"
expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("there is no Chromium on the PATH")
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=browser) as chromium:
        yield chromium.new_page(viewport={"width": 1400, "height": 900})


def test_a_trader_tries_a_ticket(page, tmp_path):
    inputs, faults, asked = write_inputs(tmp_path), [], []
    expected = kopeck.what_if(orders=TICKET, account=NASTY, **inputs)
    after = expected.accounts.set_index("account")["im_after"][NASTY]
    page.on("dialog", lambda dialog: faults.append(dialog))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda request: asked.append(request.url))
    with serving(inputs, token="right") as server:
        page.goto(server.url)
        expect(page.locator("#token")).to_be_focused()
        page.keyboard.type("right\n")
        expect(page.locator("#warnings")).to_contain_text(only(expected, "default-parameters").message[-30:])

        page.get_by_role("radio", name=NASTY).press("Space")
        page.keyboard.type("/" + TICKET)
        expect(page.locator("#im-after")).to_have_text(f"{after / 1e6:.2f}m")
        expect(page.locator("#par-rate")).to_have_text(f"{expected.orders['par_rate'][0]:.4f}")
        expect(page.locator("#ticket-account")).to_have_text(NASTY)
        assert page.locator("main img").count() == 0

        page.keyboard.press("Enter")
        expect(page.locator("#basket")).to_contain_text(TICKET)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download orders").press("Enter")
        assert pd.read_csv(download.value.path())[["account", "index"]].to_numpy().tolist() == [[NASTY, "KEYRATE"]]

        page.keyboard.type("/pay 1bn 5Y KEYRAT")
        expect(page.locator("#ticket-problem")).to_contain_text("KEYRATE")
        expect(page.locator("#im-after")).to_have_text("–")

        page.keyboard.press("Escape")
        page.get_by_role("button", name="RU", exact=True).press("Enter")
        expect(page.locator("#im-after")).to_have_text(f"{after / 1e6:.2f} млн".replace(".", ","))
        page.set_viewport_size({"width": 360, "height": 700})
        expect(page.locator("#path svg")).to_have_attribute("viewBox", re.compile(r"0 0 3\d\d "))
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    assert not faults
    assert all(url.removeprefix("blob:").startswith(server.url) for url in asked)


def test_the_page_has_a_russian_text_for_each_of_its_own_and_no_other():
    russian = page_translations("ru")
    assert {entry.id for entry in updated_catalogue("ru") if entry.id} == set(russian)
    for text, translation in russian.items():
        assert sorted(re.findall(r"\{\w+\}", text)) == sorted(re.findall(r"\{\w+\}", translation)), text
