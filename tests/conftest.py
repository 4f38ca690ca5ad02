import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from kopeck.api.demo import demo
from kopeck.arguments.declared import COMMANDS
from kopeck.cli.app import create_program

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference():
    """The folder of publishers' files, which the project may not ship."""
    if not os.environ.get("KOPECK_REFERENCE"):
        pytest.skip("KOPECK_REFERENCE is not set")
    return Path(os.environ["KOPECK_REFERENCE"])


@pytest.fixture
def ctrl_c_heard():
    """A shell starts its background jobs deaf to it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def each_chart_drawn_once(monkeypatch, drawn_charts):
    """For tests of figures that write many reports. A kind of chart that was drawn before is left blank."""
    from reports.writers import pdf

    def render_chart(draw, height, render=pdf.render_chart):
        kind = getattr(draw, "func", draw).__code__
        if kind in drawn_charts:
            return np.full((1, 1, 4), 255, dtype=np.uint8)
        drawn_charts.add(kind)
        return render(draw, height)

    monkeypatch.setattr(pdf, "render_chart", render_chart)


@pytest.fixture(scope="session")
def drawn_charts():
    return set()


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process. With `--json`, its tables come back as DataFrames in `.tables`."""

    def run(*arguments):
        program = create_program([each for each in COMMANDS if each.name in arguments[:1]] or COMMANDS)  # As in `main`.
        done = CliRunner().invoke(program, [str(each) for each in arguments], catch_exceptions=False)
        printed = json.loads(done.stdout) if "--json" in arguments and done.stdout else {}
        tables = {name: pd.DataFrame(rows) for name, rows in printed.items()}
        return SimpleNamespace(code=done.exit_code, out=done.stdout, err=done.stderr, tables=tables)

    return run


@pytest.fixture(scope="session")
def moex_demo(tmp_path_factory):
    """The folder in which today's made-up desk has run, and its result. Copy the folder before changing it."""
    folder = tmp_path_factory.mktemp("moex-demo")
    return folder, demo(folder, market_type="moex")
