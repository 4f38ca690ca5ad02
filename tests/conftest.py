import json
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from kopeck.api.demo import demo
from kopeck.cli.app import app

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


@pytest.fixture(scope="session")
def cli():
    """Run a command in this process. With `--json`, its tables come back as DataFrames in `.tables`."""

    def run(*arguments):
        done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        printed = json.loads(done.stdout) if "--json" in arguments and done.stdout else {}
        tables = {name: pd.DataFrame(rows) for name, rows in printed.items()}
        return SimpleNamespace(code=done.exit_code, out=done.stdout, err=done.stderr, tables=tables)

    return run


@pytest.fixture(scope="session")
def moex_demo(tmp_path_factory):
    """The folder in which today's made-up desk has run, and its result. Copy the folder before changing it."""
    folder = tmp_path_factory.mktemp("moex-demo")
    return folder, demo(folder, market_type="moex")
