import numpy as np

from flexdata.report.sections.policy import by_hour_and_level


def test_means_by_hour_and_price_level():
    values, levels = np.repeat([[1.0], [3.0], [8.0]], 24, axis=1), np.zeros((3, 24), np.int64)
    levels[2, 17] = 2
    means = by_hour_and_level(values, levels)
    assert (means[0, 0], means[0, 17], means[2, 17]) == (4, 2, 8)
    assert np.isnan(means).sum() == 47
