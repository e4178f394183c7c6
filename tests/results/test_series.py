import numpy as np
import pytest

from simcenter_gsa.core.kinds import MAIN
from simcenter_gsa.results import profiles, series
from simcenter_gsa.results.view import ResultView
from tests.results import documents


def test_a_short_field_is_shown_as_it_is():
    profile = profiles.profile_of(ResultView(documents.field(4)).subjects[0])
    assert list(profile.traces) == ["b", "a"]
    np.testing.assert_allclose(profile.traces["a"][MAIN].values, [np.nan, 0.5, 0.2, 0.1])
    np.testing.assert_allclose(profile.steps, [1, 2, 3, 4])


def test_a_long_field_is_pooled_by_variance_and_its_band_spans_all():
    field = ResultView(documents.field(2001)).subjects[0]
    profile = profiles.profile_of(field)
    last = field.components[-3:]
    mains = [component.indices[MAIN].values[0] for component in last]
    trace = profile.traces["a"][MAIN]
    assert (profile.pooled, len(profile.steps), profile.steps[-1]) == (6, 334, 2000)
    np.testing.assert_allclose(
        [trace.values[-1], trace.low[-1], trace.high[-1]],
        [
            np.average(mains, weights=[component.variance for component in last]),
            min(mains) - 0.01,
            max(mains) + 0.01,
        ],
        rtol=1e-12,
    )


def test_an_input_that_drives_one_output_stays_in_the_heat_map():
    entries = [documents.output("y", [0.7, 0.3, 0.0])] * 9 + [documents.output("z", [0, 0, 1.0])]
    subjects = ResultView(documents.document("abc", entries)).subjects
    assert profiles.heat_map(subjects, 2).inputs == ["a", "c"]


def marks(entry, events):
    view = ResultView(documents.document("abc", [entry], events=events))
    return series.distribution_of(view.subjects[0], view.events).limits


def test_the_limit_of_a_logged_output_stays_in_its_own_units():
    bins = {"edges": [0, 1], "counts": [5]}
    entry = documents.output("log(y)", [1, 0, 0], logOf="y", histogram=bins)
    events = [documents.event("log(y)", 0.1, limit=limit) for limit in (np.e**2, 0)]
    assert [place for place, _ in marks(entry, events)] == pytest.approx([np.e**2])


def test_a_histogram_of_maxima_shows_only_its_own_upper_limits():
    bins = {"edges": [0, 1], "counts": [5], "of": "maximum"}
    events = [documents.event("y", 0.1, side=side) for side in ("above", "below")]
    events.append(documents.event("z", 0.1))
    assert marks(documents.output("y", [1, 0, 0], histogram=bins), events) == [(4, "y > 4")]


def test_a_wild_run_is_counted_and_kept_off_the_scale():
    document = documents.limit_state()
    document["outputs"][0]["runs"]["output"][3] = 1e6
    shown = series.responses(ResultView(document).subjects[0], 8)
    assert [(len(each.runs), each.off_scale) for each in shown] == [(149, 1)] * 3


def test_an_output_with_an_event_is_among_those_shown():
    document = documents.many(3, 40) | {"events": [documents.event("y39", 0.1)]}
    assert ResultView(document).foremost(4)[0].name == "y39"


def test_the_heat_map_leaves_out_numbers_that_mean_nothing():
    doubts = [{}, {"unexplained": 1.0}, {"check": {"passed": False}}]
    entries = [documents.output("y", [0.01], **doubt) for doubt in doubts]
    shown = profiles.heat_map(ResultView(documents.document("a", entries)).subjects, 5)
    np.testing.assert_allclose(shown.values[MAIN], [[0.01, np.nan, np.nan]])
