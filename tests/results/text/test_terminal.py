import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rich.cells import cell_len

from simcenter_gsa.results.result import Result
from simcenter_gsa.results.subject import Interval
from simcenter_gsa.results.text import wording
from tests.results import documents


def shown(document):
    return str(Result(document))


def test_the_table_is_sorted_and_keeps_negative_estimates():
    lines = shown(documents.document("ab", [documents.output("y", [-0.004, 0.9])])).splitlines()
    assert [line.split()[:5] for line in lines[3:5]] == [
        ["b", "0.900", "0.890", "to", "0.910"],
        ["a", "-0.004", "-0.014", "to", "0.006"],
    ]


@pytest.mark.parametrize(("main", "is_explained"), [(-0.004, False), (-0.04, True)])
def test_a_clearly_negative_estimate_is_explained(main, is_explained):
    text = shown(documents.document("ab", [documents.output("y", [main, 0.9])]))
    assert ("read it as 0" in text) == is_explained


@pytest.mark.parametrize("name", [*documents.AWKWARD_NAMES, "a_long_name_" * 5, "応力"])
def test_names_appear_as_typed(name):
    assert f"\n  {name}" in shown(documents.document([name], [documents.output("y", [1.0])]))


def test_control_characters_are_spelled_out():
    text = shown(documents.scalar(name="\x1b[2Jy"))
    assert "\x1b" not in text
    assert "\\x1b[2Jy" in text


@pytest.mark.parametrize(
    "document", [documents.field(1000), documents.many(100, 1), documents.many(100, 500)]
)
def test_a_large_study_stays_short(document):
    assert len(shown(document).splitlines()) <= 30


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.text("a 応é\n\t", min_size=1, max_size=120), min_size=6, max_size=6, unique=True),
    st.integers(1, 6),
)
def test_any_names_fit_80_columns(names, output_count):
    document = documents.scalar(names, names[0])
    document["outputs"] *= output_count
    document["events"] = documents.limit_state(names[:3], names[0])["events"] * output_count
    for event in document["events"]:
        event |= documents.estimate([0.1] * 6)
    assert max(map(cell_len, shown(document).splitlines())) <= 80


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [(7.38123, 0.8, "7.381"), (1e8 + 1.5, 0.6, "100,000,001.5"), (12345.6, 900, "12,346")],
)
def test_a_mean_has_the_digits_that_its_spread_needs(value, spread, text):
    assert wording.quantity(value, spread) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(1e-4, "0.0001"), (0.00694, "0.0069"), (0.314, "0.31"), (0.99876, "0.9988"), (3e-9, "3e-9")],
)
def test_a_probability_keeps_two_digits(value, text):
    assert wording.chance(value) == text


@settings(derandomize=True)
@given(st.lists(st.floats(0, 1), min_size=2, max_size=2).map(sorted))
def test_rounding_never_narrows_the_interval_of_a_probability(ends):
    low, high = map(float, wording.chance_span(Interval(ends[0], *ends)).split(" to "))
    assert 0 <= low <= ends[0] <= ends[1] <= high <= 1


def test_the_structure_is_told_only_when_it_is_no_plain_sample():
    document = documents.limit_state()
    assert "each run on both soils" in shown(document)
    document["structure"]["units"][0]["count"] = document["samples"]
    assert "each run on both soils" not in shown(document)


@pytest.mark.parametrize("count", [1, 6])
def test_delta_events_and_the_declared_distribution_show_with_few_outputs_and_with_many(count):
    document = documents.limit_state()
    document["outputs"] *= count
    document["events"] *= count
    text = " ".join(shown(document).split())
    parts = ["Borgonovo's delta", "0.52", "0.0069", "0.0051 to 0.009", "mean 0.9 (0.85 to 0.95)"]
    assert [part for part in [*parts, "3% lies outside", "64 runs from"] if part not in text] == []


def test_a_logarithm_is_called_one():
    entry = documents.output("log(y)", [1.0], logOf="y")
    assert shown(documents.document("a", [entry])).startswith("log(y): natural logarithm of y")


def test_the_table_of_many_events_marks_extrapolation():
    document = documents.limit_state()
    document["events"] = [documents.event("drift", 0.01, runsBeyond=n) for n in range(5)]
    assert shown(document).count("(extrapolated)") == 1
