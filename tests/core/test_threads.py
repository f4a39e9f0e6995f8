from itertools import count
from threading import Event

import pytest

from flexdata.core.threads import map_threads


def test_results_keep_their_order_when_a_later_item_finishes_first():
    second_is_done = Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(30)
        second_is_done.set()
        return 2 * item

    assert list(map_threads(work, range(40), 2)) == list(range(0, 80, 2))


@pytest.mark.parametrize(("threads", "ahead", "drawn"), [(1, None, 1), (1, 1, 2), (2, 2, 3), (2, None, 17)])
def test_only_a_few_items_are_drawn_ahead(threads, ahead, drawn):
    items = count()
    assert next(map_threads(str, items, threads, ahead=ahead)) == "0"
    assert next(items) == drawn


def test_an_error_in_the_work_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_threads(lambda item: 1 / item, [1, 0, 2], 2))
