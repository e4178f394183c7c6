import pytest

from simcenter_gsa.results.text import overview, statements
from simcenter_gsa.results.view import ResultView
from tests.results import documents
from tests.results.documents import document, output


def said(study_document):
    view = ResultView(study_document)
    return dict(statements.about(view.subjects[0], "95%") + overview.about_data(view))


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
    fit = {**documents.estimate([0.2, 0.1]), "heldOutError": 0.1}
    found = said_of([0.2, 0.1], error=0.3, runsToHalveIntervals=400, routes={"pce": fit})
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
    assert "do not show in the part of the variance" in found["Interactions"]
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
    assert found["Hold constant"].startswith("f can be held constant")


def test_an_answer_from_an_untrusted_method_opens_with_a_caution():
    method = {**documents.estimate([0.2, 0.8]), "trusted": False}
    found = said_of([0.2, 0.8], error=0.05, routes={"pce": method}, runsToHalveIntervals=400)
    assert next(iter(found)) == "Caution"
    assert list(found) == ["Caution", "Drivers"]


def test_a_poor_fit_is_called_that():
    method = {**documents.estimate([0.2, 0.8]), "trusted": False, "heldOutError": 0.3}
    found = said_of([0.2, 0.8], error=0.05, routes={"pce": method})
    assert found["Caution"].startswith("The fit is poor: it misses 30% of the variance")


def test_an_output_without_indices_says_why():
    assert "does not vary" in said_of([None, None])["No indices"]
    assert said_of([None, None], reason="Too few rows.") == {"No indices": "Too few rows."}


def test_the_lead_changes_along_a_field_once_the_intervals_part():
    assert said(documents.field(200))["Along the field"] == (
        "a has the largest index at first, then b from component 69."
    )


def test_only_what_is_fixable_for_every_output_is_offered():
    outputs = [
        output("y1", [1.0, 0.0, 0.0], fixable=["b", "c"]),
        output("y2", [0.0, 1.0, 0.0], fixable=["a", "c"]),
        output("y3", [0.9, 0.1, 0.0], fixable=["c"]),
        output("y4", [None] * 3),
    ]
    assert dict(overview.about_all(ResultView(document("abc", outputs)))) == {
        "Drivers": "a has the largest index in 2 of 3 outputs and b in 1.",
        "Interactions": "No total index exceeds its main index by 0.05 or more.",
        "Hold constant": (
            "c can be held constant at a typical value with little effect on any output."
        ),
        "Certainty": "By the 95% intervals, each index is good to within 0.01.",
        "No indices": "There are no indices for y4.",
    }


def test_groups_are_read_from_their_list_and_not_from_commas():
    names = ["load, kN,span", "c"]
    study = document(names, [output("y", [0.7, 0.3])], singles=["load, kN", "span", "c"])
    inputs = ResultView(study | {"groups": [["load, kN", "span"], ["c"]]}).inputs
    assert inputs.has_groups
    assert inputs.is_partition


NOTHING = {"Caution": statements.nothing_explained("y")}
WARNED = [{"code": "nothing-explained", "message": "The inputs explain nothing of y and z."}]


@pytest.mark.parametrize(
    "entry",
    [
        output("y", [0.0, 0.004], unexplained=0.98, fixable=["a"], advice="Add runs."),
        output("y", [0.015, 0.0], error=0.005, unexplained=0.95),
        output("y", [0.05, 0.1], error=0.4),
        output("y", [None, None], variance=1.0, unexplained=1.0),
    ],
)
def test_of_wrongly_paired_rows_only_that_is_said(entry):
    assert said(document("ab", [entry])) == NOTHING


@pytest.mark.parametrize("main", [[0.0, 0.0], [None, None]])
def test_the_verdict_goes_by_an_outputs_own_entry_and_not_by_the_warnings_text(main):
    flagged = output("x", main, variance=1.0, nothingExplained=True)
    assert said(document("ab", [flagged], warnings=WARNED)) == said(document("ab", [flagged]))
    assert "explain nothing of x" in said(document("ab", [flagged]))["Caution"]
    assert "Caution" not in said(document("ab", [output("y", main, variance=1)], warnings=WARNED))


def test_a_file_from_before_that_key_is_read_by_its_open_intervals():
    entry = output("y", [0.0, 0.0], variance=1.0, totalInterval=[[0, 1], [0, 1]])
    assert said(document("ab", [entry], warnings=WARNED)) == NOTHING
    fitted = entry | {"routes": {entry["method"]: {"heldOutError": 0.0}}}
    assert said(document("ab", [fitted], warnings=WARNED)) != NOTHING


def test_a_weak_but_sure_effect_is_no_wrong_pairing_and_vouches_for_nothing_else():
    found = said_of([0.06, 0.0], unexplained=0.94, fixable=["b"], error=0.005)
    assert found["Drivers"].startswith("a matters most")
    assert found["Hold constant"] == "No input is shown to be safe to hold constant."
    assert "matter little" not in found["Interactions"]
    assert "Certainty" not in found


def test_a_failed_check_leaves_only_the_caution():
    check = {"passed": False, "failures": ["The variance is half the table's."]}
    for error in (0.01, 0.9):
        found = said_of([0.9, 0.0], check=check, fixable=["b"], error=error)
        assert list(found) == ["Caution"]
        assert found["Caution"].endswith("half the table's.")
    assert "half the table's" in said_of([None, None], check=check)["No indices"]


def test_what_the_design_cannot_show_is_neither_fixed_nor_outranked():
    found = said_of([0.9, 0.0, 0.0], undetermined=["b"], fixable=["b", "c"])
    assert "whole effect of b" in found["Not shown"]
    assert "cannot tell whether other inputs" in found["Drivers"]
    assert found["Hold constant"].startswith("c can be held constant")
    assert found.keys().isdisjoint({"Interactions", "Certainty"})


def test_a_total_that_is_open_upwards_supports_no_advice():
    entry = output("y", [0.9, 0.0], fixable=["b"]) | {"totalInterval": [[0.89, 1], [0, 1]]}
    found = said(document("ab", [entry]))
    assert "cannot tell whether other inputs" in found["Drivers"]
    assert "too wide to rule them out" in found["Interactions"]
    assert found["Hold constant"] == "No input is shown to be safe to hold constant."


def test_interactions_matter_little_only_if_the_intervals_leave_them_no_room():
    assert "matter little" in said_of([0.7, 0.3], error=0.04)["Interactions"]
    assert "too wide" in said_of([0.7, 0.3], error=0.08)["Interactions"]


def test_a_seed_is_randomness_and_no_interaction():
    study = document("as", [output("y", [0.7, 0.0], [0.7, 0.3], unexplained=0.3)])
    study["settings"]["noiseInput"] = "s"
    found = said(study)
    assert "s (30%, as randomness)" in found["Drivers"]
    assert "matter little" in found["Interactions"]
    assert "total index of s" in found["Unexplained"]


def test_the_parts_of_the_error_and_the_advice_replace_the_count_of_runs():
    study = documents.limit_state()
    assert said(study)["Certainty"] == (
        "By the 95% intervals, each index is good to within 0.02. Declaring the distributions "
        "would narrow the intervals most."
    )
    parts = {"sampling": 0.7, "remainder": 0.25, "inputLaw": 0.05, "integration": 0}
    study["outputs"][0] |= {"errorParts": parts, "advice": "Add runs."}
    assert said(study)["Certainty"].endswith(
        "70% of it comes from chance in the runs and 25% from what the fit misses. Add runs."
    )


def test_a_text_outcome_has_labels_and_no_steps():
    found = said(documents.text_outcome())
    assert found["Labels"] == "status is valid in 69% and failed in 31% of the runs."
    assert found["Direction"] == "The probability of status=failed rises with a."
    assert "sharp boundary" in found["Recognised"]
    assert "Along the field" not in found


def said_of_event(study, event):
    return dict(statements.about(ResultView(study | {"events": [event]}).events[0], "95%"))


def test_an_event_of_a_field_beyond_every_run():
    event = documents.event("stress", 1.234e-4, runsBeyond=0)
    assert said_of_event(documents.field(4, "abc"), event)["Probability"] == (
        "The probability of stress > 4 at some step is 0.00012 (about 1 in 8,100), with a 95% "
        "interval of 0.000092 to 0.00017. That happens in none of the 1,000 runs, so the number "
        "rests on extrapolation. The reliability index is 3.67 (3.60 to 3.74)."
    )


def test_an_event_without_numbers_does_not_blame_the_pairing():
    event = documents.event("drift", None, **documents.estimate([0.1] * 3, error=0.9))
    found = said_of_event(documents.limit_state(), event)
    assert "give no probability" in found["Probability"]
    assert "no input with a clear effect" in found["Drivers"]


def test_a_spent_budget_says_what_more_would_do():
    study = documents.limit_state()
    study["study"] |= {"stopped": "budget", "targetError": 0.01, "runsForTarget": 2900}
    assert said(study)["Runs"] == (
        "The study spent its budget of 1,000 runs before its error met the target of 0.01. The "
        "error went from 0.110 at 64 runs to 0.017 at 1,000 runs. About 2,900 runs in all would "
        "meet the target."
    )


def test_among_many_outputs_only_clear_leaders_count_and_one_bad_output_ends_the_advice():
    outputs = [
        output("y1", [0.9, 0.1, 0.0], fixable=["c"]),
        output("y2", [0.51, 0.49, 0.0], fixable=["c"]),
        output("y3", [0.0, 0.0, 0.0], unexplained=1.0, fixable=["c"]),
    ]
    found = dict(overview.about_all(ResultView(document("abc", outputs))))
    assert found["Drivers"].endswith("in 1 of 2 outputs; in 1 no input clearly leads.")
    assert "nothing of y3" in found["Caution"]
    assert found.keys().isdisjoint({"Hold constant", "Certainty"})


def test_a_small_input_is_given_the_share_by_which_it_is_ranked():
    drivers = said_of([0.85, 0.006, 0.04], [0.9, 0.055, 0.05], error=0.003)["Drivers"]
    assert "Next come b (6%, through interactions) and c (5%)." in drivers


def test_a_proven_pair_shows_an_interaction_that_main_and_total_cannot():
    pairs = {
        "secondOrder": [[None, 0.1], [0.1, None]],
        "secondOrderInterval": [[None, [0.05, 0.15]], [[0.05, 0.15], None]],
    }
    found = said_of([0.6, 0.3], [0.7, 0.4], error=0.08, **pairs)["Interactions"]
    assert found == "Interactions show, and the strongest pair is a with b (10%)."
