"""The machine's own headless browsers, and the few steps that the main test needs of each."""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager

import httpx
import pytest

ESCAPE = "\ue00c"
"""WebDriver's code for that key."""


def find_program(*names):
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright):
    if (program := find_program("chromium", "chromium-browser", "google-chrome")) is None:
        assert not os.environ.get("CI"), "CI must have a browser"
        pytest.skip("there is no Chromium on the PATH")
    return playwright.chromium.launch(executable_path=program)


class ChromiumTab:
    def __init__(self, page, downloads):
        page.once("download", lambda download: download.save_as(downloads / download.suggested_filename))
        self.page, self.open, self.evaluate = page, page.goto, page.evaluate

    def type(self, keys):
        if keys == ESCAPE:
            self.page.keyboard.press("Escape")
        else:
            self.page.keyboard.type(keys)


class FirefoxTab:
    """Playwright drives only its own build of Firefox, so this speaks WebDriver to geckodriver."""

    def __init__(self, http, downloads, program):
        prefs = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
        prefs |= {"browser.download.alwaysOpenPanel": False}
        options = {"binary": program, "args": ["-headless"], "prefs": prefs}
        self.http, self.session = http, "/session"
        started = self._post("", capabilities={"alwaysMatch": {"moz:firefoxOptions": options}})
        self.session += "/" + started["sessionId"]

    def _post(self, command, **body):
        reply = self.http.post(self.session + command, json=body)
        assert reply.is_success, reply.text
        return reply.json()["value"]

    def open(self, url):
        self._post("/url", url=url)

    def evaluate(self, expression):
        return self._post("/execute/sync", script=f"return {expression}", args=[])

    def type(self, keys):
        presses = [{"type": way, "value": key} for key in keys.replace("\n", "\ue006") for way in ("keyDown", "keyUp")]
        self._post("/actions", actions=[{"type": "key", "id": "keyboard", "actions": presses}])


@contextmanager
def firefox_tab(downloads):
    driver, program = find_program("geckodriver"), find_program("firefox-esr", "firefox")
    if not (driver and program):
        pytest.skip("there is no Firefox with geckodriver on the PATH")
    with subprocess.Popen(
        [driver, "--port", "0", "--websocket-port", "0"], stdout=subprocess.PIPE, text=True
    ) as running:
        try:
            address = next(found[0] for line in running.stdout if (found := re.search(r"127\.0\.0\.1:\d+", line)))
            with httpx.Client(base_url=f"http://{address}", trust_env=False, timeout=120) as http:
                tab = FirefoxTab(http, downloads, program)
                try:
                    yield tab
                finally:
                    http.delete(tab.session)
        finally:
            running.terminate()
