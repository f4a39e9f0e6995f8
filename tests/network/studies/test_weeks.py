from datetime import date

import numpy as np

from flexdata.markov.grid import GridDays
from flexdata.network.studies.hosting import coldest_weeks, sunniest_weeks

DATES = np.arange("2023-01-01", "2024-01-01", dtype="datetime64[D]")


def year(outdoor_c, sun=None):
    flat = np.zeros((len(DATES), 24))
    return GridDays(
        DATES, flat, flat, flat, flat + outdoor_c[:, None], None if sun is None else flat + sun[:, None]
    )


def test_the_hardest_weeks_are_unbroken_and_do_not_overlap():
    outdoor_c = np.full(len(DATES), 10.0)
    outdoor_c[10:17], outdoor_c[340:347], outdoor_c[40:47] = -2, -5, -9
    window = year(outdoor_c, -outdoor_c + 10).take(np.delete(np.arange(len(DATES)), [39, 43, 47]))
    for stress in (coldest_weeks(window, 2), sunniest_weeks(window, 2)):
        assert stress.spans == (
            (date(2023, 1, 11), date(2023, 1, 17)),
            (date(2023, 12, 7), date(2023, 12, 13)),
        )
        assert (len(stress.grid), stress.notices) == (14, ())


def test_without_sun_midsummer_stands_in():
    stress = sunniest_weeks(year(np.zeros(len(DATES))), 1)
    assert stress.spans == ((date(2023, 6, 18), date(2023, 6, 24)),)
    assert "no sun" in stress.notices[0]


def test_a_few_mild_days_are_used_with_a_warning():
    stress = coldest_weeks(year(np.zeros(len(DATES))).take(slice(200, 203)), 2)
    assert len(stress.grid) == 3
    assert "no date from December to February" in stress.notices[0]
    assert "only 3 days" in stress.notices[1]
