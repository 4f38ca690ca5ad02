"""The server closes a request that never ends, and stops without a traceback."""

import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from tests.cases import MOEX

HEAD = b"POST /api/what-if HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: 9\r\n"


@pytest.mark.parametrize(
    "sent",
    [b"", HEAD, HEAD + b"\r\n{", b"GET /api/book HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" + HEAD + b"\r\n{"],
    ids=["nothing", "half the head", "half the body", "half a second request"],
)
def test_a_request_that_is_half_sent_is_closed(server, monkeypatch, sent):
    monkeypatch.setattr("kopeck.web.server.REQUEST_SECONDS", 0.1)
    with socket.create_connection(("127.0.0.1", server.http.base_url.port), timeout=60) as client:
        client.sendall(sent)
        assert client.makefile("rb").read().count(b"HTTP/1.1") <= sent.count(b"GET")  # It reads until the close.


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send Ctrl-C to one process")
@pytest.mark.usefixtures("ctrl_c_heard")
def test_ctrl_c_stops_it_without_a_traceback_though_a_request_is_half_sent():
    command = [sys.executable, "-m", "kopeck", "serve", "--ticket", "pay 1bn 2Y RUONIA", "--market", MOEX / "market"]
    with subprocess.Popen([*command, "--port", "0"], stderr=subprocess.PIPE, text=True) as served:
        try:
            port = next(found[1] for line in served.stderr if (found := re.search(r"127\.0\.0\.1:(\d+)", line)))
            with socket.create_connection(("127.0.0.1", int(port)), timeout=60) as client:
                client.sendall(HEAD + b"Expect: 100-continue\r\n\r\n")
                assert client.recv(99).startswith(b"HTTP/1.1 100 Continue")
                served.send_signal(signal.SIGINT)
                assert (served.communicate(timeout=60)[1], served.returncode) == ("", 0)
        finally:
            served.kill()
