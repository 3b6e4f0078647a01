"""A progress line on a terminal's standard error."""

import contextlib
import threading
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def working(activity: str) -> Iterator[Callable[[str], None]]:
    """Appears after two seconds and keeps ticking. Yields a function that sets its detail."""
    from tqdm import tqdm

    layout = "{desc} {elapsed}{postfix}"
    bar = tqdm(desc=activity, bar_format=layout, delay=2, leave=False, disable=None, miniters=0)
    finished = threading.Event()

    def tick() -> None:
        while not finished.wait(0.25):
            bar.update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield lambda detail: bar.set_postfix_str(detail, refresh=False)
    finally:
        finished.set()
        ticker.join()
        bar.close()
