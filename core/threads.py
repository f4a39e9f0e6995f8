"""A parallel map for work that releases the interpreter lock, such as compiled loops and NumPy."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def map_threads(
    work: Callable[[_Item], _Result], items: Iterable[_Item], threads: int, *, ahead: int | None = None
) -> Iterator[_Result]:
    """Like `map`, in order, with the work done in `threads` threads while the caller's draws the items.

    At most `ahead` items are drawn beyond the one whose result is awaited, which bounds memory. The default
    is 8 a thread, so that one slow item leaves no thread idle. With one thread, the default is plain `map`.
    """
    if threads == 1 and ahead is None:
        yield from map(work, items)
        return
    most_pending = 8 * threads if ahead is None else ahead
    pending: deque[Future[_Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > most_pending:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
