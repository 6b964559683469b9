import numpy as np

from eegwatch.conditioning.window import Window
from eegwatch.features.families.fractal import Fractal
from eegwatch.features.families.recurrence import Recurrence
from eegwatch.features.holding import Holder, measured_at
from eegwatch.features.table import FeatureTable


def test_a_slow_measure_stands_until_its_second_a_gap_or_a_change_of_channels():
    end_s = np.array([13, 14, 15, 16, 17, 19, 20, 21, 22, 23]) + 0.02
    usable = np.array([[True, i < 8] for i in range(10)])
    sources = measured_at(end_s, usable, 4)
    assert sources.tolist() == [0, 0, 0, 3, 3, 5, 6, 6, 8, 8]

    rng, families = np.random.default_rng(0), (Fractal(), Recurrence())
    windows = [
        Window(s, 125.0, ("a", "b")[:count], rng.normal(size=(count, 200)))
        for s, count in zip(end_s, usable.sum(axis=1), strict=True)
    ]
    fresh, holder = [FeatureTable(w).values(families) for w in windows], Holder(families, None, [1, 4])
    for window, own, source in zip(windows, fresh, sources, strict=True):
        expected = np.hstack([own[:, :2], fresh[source][:, 2:]])
        np.testing.assert_array_equal(holder.values(FeatureTable(window)), expected)


def test_each_family_has_its_own_interval_and_nothing_is_made_anew_when_none_is_due():
    rng, families = np.random.default_rng(0), (Fractal(), Recurrence())
    holder = Holder(families, None, [2, 3])
    tables = [FeatureTable(Window(s, 125.0, ("a",), rng.normal(size=(1, 200)))) for s in range(12, 19)]
    found = [holder.values(table) for table in tables]
    assert [len(table.known) for table in tables] == [2, 0, 1, 1, 1, 0, 2]
    assert found[1] is found[0]
    assert (found[3] == found[2]).tolist() == [[True] * 2 + [False] * 6]
