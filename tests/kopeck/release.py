"""Run commands and the server on the frozen inputs of release ca92307, as a user of that release would."""

import gzip
import json
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir, contextmanager
from urllib.request import ProxyHandler, Request, build_opener

from typer.testing import CliRunner

from kopeck.cli.app import app
from tests.cases import DATA

RELEASE = DATA / "ca92307"


def copy_of(example, folder):
    """Copy an example's frozen files, with its ledger unpacked, and return the copy's folder."""
    copy = shutil.copytree(RELEASE / example, folder / example)
    if (packed := copy / "ledger.sqlite.gz").exists():
        (copy / "ledger.sqlite").write_bytes(gzip.decompress(packed.read_bytes()))
    return copy


def run(folder, line):
    """Run a command line in a folder, and return its tables as lists of rows."""
    with chdir(folder):
        done = CliRunner().invoke(app, [*shlex.split(line), "--json"], catch_exceptions=False)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


@contextmanager
def serving(folder):
    """Start `kopeck serve` on a desk file's folder, and yield a function that gets or posts JSON."""
    command = [sys.executable, "-m", "kopeck", "serve", "--port", "0", "--desk", str(folder / "kopeck.toml")]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))

            def ask(route, body=None):
                data = None if body is None else json.dumps(body).encode()
                request = Request(address + route, data, {"Content-Type": "application/json"})
                with build_opener(ProxyHandler({})).open(request) as reply:
                    return json.load(reply)

            yield ask
        finally:
            server.terminate()
