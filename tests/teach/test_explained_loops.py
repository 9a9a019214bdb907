"""What `explain` reads off for a loop is its adjoint."""

import pytest
import sample_programs
from printed_steps import PROGRAMS, Experiment, Solution

from matcalc import teach
from matcalc.teach.lesson import Lesson


@pytest.mark.parametrize(("topic", "name"), PROGRAMS)
def test_the_recurrence_that_is_read_off_gives_the_adjoint(topic, name, monkeypatch):
    monkeypatch.setattr("matcalc.teach.computing.describe_plan", lambda *args: None)
    lesson = Lesson(sample_programs.function(topic, name), None, "matrix", "full", ())
    steps, labels = lesson.steps, lesson.board.layout.labels
    experiment = Experiment(lesson.formulas, steps.results)
    experiment.assert_adjoint(Solution([*steps.definition, *steps.adjoint], labels, experiment.given, experiment.sizes))


@pytest.mark.parametrize("notation", teach.NOTATIONS)
def test_one_step_is_differentiated_paired_and_read_off(notation):
    text = teach.explain([sample_programs.function("recurrences", "control")], notation=notation).render(width=300)
    lines = ["dxₜ₊₁ = A dxₜ + B duₜ", "x̄ₜ₊₁ᵀ A dxₜ + x̄ₜ₊₁ᵀ B duₜ", "x̄_T = x_T", "x̄ₜ = xₜ + Aᵀ x̄ₜ₊₁", "checkpoints"]
    places = [text.index(line) for line in lines]
    assert places == sorted(places)


def test_a_linear_loop_need_save_nothing():
    assert "none need be saved" in teach.explain([sample_programs.function("recurrences", "linear")]).render(width=300)
