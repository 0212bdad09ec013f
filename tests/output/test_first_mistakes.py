"""What a researcher may get wrong at first is refused with its cause."""

import pytest

from pipeopt import compare, load
from pipeopt.data import InputError
from pipeopt.models import Network, Sewer, Tree
from pipeopt.runners import figures, formulation, save
from pipeopt.runners.solvers.protocol import Budget


@pytest.mark.parametrize("view", [Tree, Network, Sewer])
def test_the_name_of_a_case_is_not_a_case(view):
    with pytest.raises(InputError, match=r"from pipeopt\.data\.load, not str"):
        view("two-loop")


def test_a_refused_name_of_a_method_is_quoted():
    with pytest.raises(InputError, match="'my lp' cannot name a method"):
        formulation("my lp")


def test_a_comparison_that_was_edited_for_a_paper(tmp_path):
    table = compare(load("five-link"), ["flow-path"])
    legend = figures.convergence(table).legends[0]
    assert [text.get_text() for text in legend.texts] == ["flow-path", "best cost"]
    with pytest.raises(InputError, match="no history of Ours"):
        figures.convergence(table.assign(method="Ours"))
    with pytest.raises(InputError, match="with all its columns"):
        figures.convergence(table[["method", "cost"]])
    (path,) = save(table.drop(columns=["seconds", "lp_bound", "gap"]), tmp_path / "table.tex")
    assert "Cost" in path.read_text() and "Time" not in path.read_text()


def test_progress_shows_no_bound_that_is_not_one_for_the_case():
    lines = []
    budget = Budget(progress=lines.append)
    budget.report_search(9, 5)
    budget.recording(bounds=False).report_search(9, 5)
    assert lines == ["best 9, bound 5", "best 9"]
