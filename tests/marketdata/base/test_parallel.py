import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from marketdata.base.messages import ENGLISH, Locale, current_locale, using_locale
from marketdata.base.parallel import executor_for, parallel_map
from tests.messages import codes, problems_of

MANY_ROWS = 10**6


@pytest.mark.parametrize("rows", [0, MANY_ROWS])
def test_outcomes_come_in_the_order_of_the_pieces(rows):
    assert list(parallel_map(lambda piece: piece**2, range(6), "Squaring", rows)) == [0, 1, 4, 9, 16, 25]


def test_a_callers_executor_does_the_work():
    with ThreadPoolExecutor(1, thread_name_prefix="mine") as mine:
        names = parallel_map(lambda _: threading.current_thread().name, range(3), executor=mine)
        assert set(names) == {"mine_0"}


def test_threads_keep_the_callers_language():
    other = Locale(date_format="%d.%m.%Y")
    with using_locale(other):
        assert list(parallel_map(lambda _: current_locale.get(), range(2), rows=MANY_ROWS)) == [other, other]
    assert current_locale.get() is ENGLISH


def test_an_error_in_a_piece_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(parallel_map(lambda piece: 1 / piece, [1, 0], rows=MANY_ROWS))


def test_no_workers_is_refused():
    assert codes(problems_of(executor_for(None, None, 0).__enter__)) == ["bad-workers"]
