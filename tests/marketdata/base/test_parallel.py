"""Workers start with no lock held."""

import threading
import time

from marketdata.base.executors import executor_for
from marketdata.base.parallel import fork_safe_lock

LOCK = fork_safe_lock()


def lock_is_free():
    return LOCK.acquire(timeout=2)


def test_a_worker_does_not_inherit_a_lock_that_another_thread_holds():
    held = threading.Event()

    def hold():
        with LOCK:
            held.set()
            time.sleep(0.3)

    thread = threading.Thread(target=hold)
    thread.start()
    held.wait()
    with executor_for(None, None, 2) as pool:
        assert pool.submit(lock_is_free).result()
    thread.join()
