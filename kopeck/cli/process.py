"""Settings of the whole process. The command line may choose them; a library may not, so Python callers are spared."""

import atexit
import gc
import os
import sys

# From glibc's malloc.h.
_M_TRIM_THRESHOLD, _M_MMAP_MAX, _M_ARENA_MAX = -1, -4, -8


def tune_process(*, short_lived: bool) -> None:
    """Call it before numpy and Arrow are imported."""
    # The libraries make objects by the hundred thousand, and no garbage worth the search. Most commands end first.
    gc.set_threshold(1_000_000 if short_lived else 200_000)
    atexit.register(gc.freeze)
    # Kopeck spreads its own work over the cores, and BLAS's threads would spin against it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if short_lived and sys.platform == "linux":
        _keep_freed_memory()


def _keep_freed_memory() -> None:
    """One heap for Arrow, numpy and all threads, not handed back: the kernel would clear each page again."""
    import ctypes

    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if hasattr(libc := ctypes.CDLL(None), "malloc_trim"):
        for setting, value in ((_M_TRIM_THRESHOLD, 2**31 - 1), (_M_MMAP_MAX, 0), (_M_ARENA_MAX, 1)):
            libc.mallopt(setting, value)
