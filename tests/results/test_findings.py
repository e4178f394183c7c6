import pytest

from simcenter_gsa.results import findings
from simcenter_gsa.results.view import Study
from tests.results import documents
from tests.results.documents import document, output


def said(study_document):
    study = Study(study_document)
    found = findings.about_subject(study.subjects[0], study) + findings.about_dependence(study)
    return dict(found)


def said_of(main, total=None, *, inputs="abc", dependent=(), singles=None, **more):
    entry = output("y", main, total, **more)
    return said(document(inputs[: len(main)], [entry], dependent=dependent, singles=singles))


def test_drivers_come_in_order_and_those_without_effect_are_left_out():
    found = said_of([0.2, 0.8, 0.004])
    assert found["Drivers"] == (
        "b matters most to y: it explains 80% of the variance. Next comes a (20%)."
    )
    assert "matter little" in found["Interactions"]
    assert "Caution" not in found


@pytest.mark.parametrize(("main", "error"), [([0.52, 0.48], 0.03), ([0.5000001, 0.4999999], 0)])
def test_overlapping_intervals_are_not_ranked(main, error):
    drivers = said_of(main, error=error)["Drivers"]
    assert "too close to rank" in drivers
    assert "matters" not in drivers


def test_wide_intervals_support_no_claim():
    found = said_of([0.2, 0.1], error=0.3, runsToHalveIntervals=400)
    assert "no input with a clear effect" in found["Drivers"]
    assert "rough" in found["Caution"]
    assert "too wide to rule them out" in found["Interactions"]
    assert "off by 0.30. About 400 runs" in found["Certainty"]


def test_an_uncertain_rival_denies_the_lead():
    assert "cannot tell whether" in said_of([0.5, 0.2], error=0.25)["Drivers"]


def test_a_gap_within_the_intervals_is_only_a_possible_interaction():
    assert "may matter" in said_of([0.6, 0.3], [0.7, 0.4], error=0.08)["Interactions"]


def test_the_ishigami_function():
    found = said_of([0.314, 0.442, 0.0], [0.558, 0.442, 0.244])
    assert "31% of the variance alone, and 56% with its interactions" in found["Drivers"]
    assert "c (24%, through interactions)" in found["Drivers"]
    assert "about 24% of the variance" in found["Interactions"]


def test_many_small_interactions_add_up():
    found = said_of([0.03] * 20, [0.07] * 20, inputs="abcdefghijklmnopqrst", error=0.001)
    assert "about 40% of the variance" in found["Interactions"]


def test_noise_is_not_taken_for_interactions():
    found = said_of([0.5, 0.2], unexplained=0.3)
    assert "matter little" in found["Interactions"]
    assert "30% of the variance unexplained" in found["Unexplained"]


def test_inputs_in_no_group_are_not_taken_for_interactions():
    found = said_of([0.3, 0.1], [0.4, 0.2], singles="abc")
    assert "at least 10%" in found["Interactions"]


@pytest.mark.parametrize(("main", "total"), [([0.9, 0.7], [0.3, 0.1]), ([0.3, 0.1], [0.9, 0.7])])
def test_nothing_is_said_of_interactions_between_dependent_inputs(main, total):
    found = said_of(main, total, dependent=["ab"])
    assert "interactions" not in found["Drivers"]
    assert "Interactions" not in found
    assert "(a and b)" in found["Dependence"]


def test_a_correlated_input_with_no_total_still_ranks_first():
    found = said_of([0.7, 0.5, 0.3], [0.0, 0.0, 0.3], dependent=["ab"])
    assert found["Drivers"].startswith("a matters most")


def test_dependence_inside_a_group_changes_nothing():
    found = said_of([0.78, 0.22], inputs=["a,b", "c"], dependent=["ab"])
    assert "Dependence" not in found
    assert found["Interactions"].startswith("Interactions between groups matter little")


def test_a_comma_in_a_name_makes_no_group():
    names = ["load, kN", "c"]
    assert "groups" not in said_of([0.78, 0.22], inputs=names, singles=names)["Interactions"]


def test_direction_pairs_and_fixing():
    found = said(documents.scalar())
    assert found["Direction"] == (
        "On average y rises with a; it falls with b; it goes up and down with c; "
        "it is highest where d is clay."
    )
    assert "the strongest pair is a with e (25%)" in found["Interactions"]
    assert found["Can be fixed"].startswith("f can be fixed")


def test_an_answer_from_an_untrusted_route_opens_with_a_caution():
    route = {**documents.estimate([0.2, 0.8]), "trusted": False}
    found = said_of([0.2, 0.8], error=0.05, routes={"pce": route}, runsToHalveIntervals=400)
    assert next(iter(found)) == "Caution"
    assert "400 runs" not in found["Certainty"]


def test_an_output_without_indices_says_why():
    assert "does not vary" in said_of([None, None])["No indices"]
    assert said_of([None, None], reason="Too few rows.") == {"No indices": "Too few rows."}


def test_the_lead_changes_along_a_field():
    assert said(documents.field(200))["Along the field"] == (
        "a has the largest index at first, then b from component 68."
    )


def test_only_what_is_fixable_for_every_output_is_offered():
    outputs = [
        output("y1", [1.0, 0.0, 0.0], fixable=["b", "c"]),
        output("y2", [0.0, 1.0, 0.0], fixable=["a", "c"]),
        output("y3", [0.9, 0.1, 0.0], fixable=["c"]),
        output("y4", [None] * 3),
    ]
    assert dict(findings.about_all(Study(document("abc", outputs)))) == {
        "Drivers": "a has the largest index in 2 of 3 outputs and b in 1.",
        "Interactions": "No total index exceeds its main index by 0.05 or more.",
        "Can be fixed": "c can be fixed at a typical value with little effect on any output.",
        "Certainty": "By the 95% intervals, each index is good to within 0.01.",
        "No indices": "There are no indices for y4.",
    }
