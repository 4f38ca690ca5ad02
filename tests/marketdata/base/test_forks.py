"""Work gives the same outcomes in forks as in this process."""

import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from marketdata.base import parallel
from marketdata.base.errors import InputError, Problem
from marketdata.base.parallel import beside_a_fork, in_forks, in_threads

MANY_ROWS = 10**6
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(parallel.os, "cpu_count", lambda: 2)


def doubled(pieces):
    factor = 2  # A closure cannot be pickled, so a fork must have inherited it.
    return list(in_forks(lambda piece: (factor * piece, os.getpid()), pieces, "Doubling", MANY_ROWS))


def test_forks_give_the_outcomes_in_order_and_a_servers_thread_does_not_fork():
    outcomes, processes = zip(*doubled([1, 2, 3]), strict=True)
    assert outcomes == (2, 4, 6)
    assert os.getpid() not in processes
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(doubled, [1, 2]).result() == [(2, os.getpid()), (4, os.getpid())]


def test_a_refusal_in_a_fork_reaches_the_caller_whole():
    def refuse(piece):
        raise InputError(Problem("is wrong", "book.csv", piece))

    with pytest.raises(InputError, match=r"book\.csv, row 7: is wrong"):
        list(in_forks(refuse, [7, 8], "Refusing", MANY_ROWS))


def test_work_aside_goes_to_a_fork_only_if_it_is_large():
    aside, main = beside_a_fork(os.getpid, os.getpid, MANY_ROWS)
    assert aside != main == os.getpid()
    assert beside_a_fork(os.getpid, os.getpid, 100) == (main, main)


def test_a_fork_keeps_its_core_only_while_it_works():
    """The fork waits on a pipe, so it is surely at work when the threads are counted."""
    waiting, release = os.pipe()

    def threads():
        return set(in_threads(lambda _: threading.get_ident(), range(8), "Counting", MANY_ROWS))

    def main():
        try:
            return threads()
        finally:
            os.write(release, b"x")

    assert beside_a_fork(lambda: os.read(waiting, 1), main, MANY_ROWS) == (b"x", {threading.get_ident()})
    assert threading.get_ident() not in threads()
    os.close(waiting)
    os.close(release)


def test_the_work_of_a_killed_fork_is_done_here():
    here = os.getpid()

    def squared(piece):
        if piece == 3 and os.getpid() != here:
            os.kill(os.getpid(), signal.SIGKILL)
        return piece**2

    assert list(in_forks(squared, range(6), "Squaring", MANY_ROWS)) == [0, 1, 4, 9, 16, 25]
    assert beside_a_fork(lambda: squared(3), lambda: squared(2), MANY_ROWS) == (9, 4)


def test_an_idle_fork_is_silent_on_ctrl_c(capfd, ctrl_c_heard):
    def interrupt_the_fork():
        os.kill(fork := parallel._forks_aside[0].result(), signal.SIGINT)
        return fork

    aside, interrupted = beside_a_fork(os.getpid, interrupt_the_fork, MANY_ROWS)
    assert aside == interrupted
    assert capfd.readouterr().err == ""
