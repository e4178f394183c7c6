import numpy as np

from simcenter_gsa.results import series
from simcenter_gsa.results.view import Study
from tests.results import documents


def test_a_short_field_is_shown_as_it_is():
    profile = series.profile_of(Study(documents.field(4)).subjects[0])
    assert list(profile.traces) == ["b", "a"]
    np.testing.assert_allclose(profile.traces["a"]["main"].values, [np.nan, 0.5, 0.2, 0.1])
    np.testing.assert_allclose(profile.steps, [1, 2, 3, 4])


def test_a_long_field_is_pooled_by_variance_and_its_band_spans_all():
    field = Study(documents.field(2001)).subjects[0]
    profile = series.profile_of(field)
    last = field.components[-3:]
    mains = [component["main"][0] for component in last]
    trace = profile.traces["a"]["main"]
    assert (profile.pooled, len(profile.steps), profile.steps[-1]) == (6, 334, 2000)
    np.testing.assert_allclose(
        [trace.values[-1], trace.low[-1], trace.high[-1]],
        [
            np.average(mains, weights=[component["variance"] for component in last]),
            min(mains) - 0.01,
            max(mains) + 0.01,
        ],
        rtol=1e-12,
    )


def test_an_input_that_drives_one_output_stays_in_the_heat_map():
    entries = [documents.output("y", [0.7, 0.3, 0.0])] * 9 + [documents.output("z", [0, 0, 1.0])]
    assert series.grid_of(entries, "abc", 2).inputs == ["a", "c"]
