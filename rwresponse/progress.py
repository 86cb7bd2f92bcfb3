"""Progress bars for terminals and notebooks, and plain log lines elsewhere."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

logger = logging.getLogger("rwresponse")

_SECONDS_BETWEEN_LOG_LINES = 30.0


def interactive() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(label: str, total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a thread-safe `advance(count)`. `show=None` draws a bar only where a person watches."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # tqdm warns in notebooks that lack ipywidgets
        from tqdm.auto import tqdm

    drawn = interactive() if show is None else show
    lock = threading.Lock()
    done, logged_at = 0, time.monotonic()
    bar = tqdm(total=total, desc=label, unit=unit, unit_scale=True, leave=False, delay=1, disable=not drawn)

    def advance(count: int) -> None:
        nonlocal done, logged_at
        with lock:
            done += count
            bar.update(count)
            if not drawn and time.monotonic() - logged_at > _SECONDS_BETWEEN_LOG_LINES:
                logged_at = time.monotonic()
                logger.info("%s: %d%% (%d of %d)", label, 100 * done // max(total, 1), done, total)

    with bar:
        yield advance
