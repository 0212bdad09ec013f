"""Every method, in the order in which `compare` runs them."""

import logging
from functools import cache
from importlib.metadata import entry_points

from pipeopt.data import Case, InputError
from pipeopt.data.errors import unknown_name
from pipeopt.data.water import WaterCase
from pipeopt.runners.method import Method
from pipeopt.runners.sewer import fit as sewer
from pipeopt.runners.water import fit as water

_WATER = "pipeopt.runners.water"
_LOOPED = "pipeopt.runners.looped"
_SEWER = "pipeopt.runners.sewer"
_LP_SOLVERS = ("highs", "glpk", "ipopt")
_MILP_SOLVERS = ("highs", "glpk")

METHODS = {
    method.name: method
    for method in (
        Method(
            "split-lp",
            "water",
            "Length of each size in each pipe, with a head at each node",
            "bound",
            "split",
            _LP_SOLVERS,
            f"{_WATER}.linear:run_split_lp",
            (water.has_loops,),
            builder=f"{_WATER}.building:split_lp",
            any_solver=True,
        ),
        Method(
            "open-loop-lp",
            "water",
            "The same LP with one row for each path, as Mukherjee and Mehta write it",
            "bound",
            "split",
            _LP_SOLVERS,
            f"{_WATER}.linear:run_open_loop_lp",
            (water.has_loops, water.is_too_deep_for_path_rows),
            builder=f"{_WATER}.building:open_loop_lp",
            any_solver=True,
        ),
        Method(
            "nlp",
            "water",
            "Continuous diameters on the cost curve (Samani et al.)",
            "exact",
            "continuous",
            ("ipopt", "highs", "glpk"),
            f"{_WATER}.nlp:run",
            (water.has_loops, water.has_no_continuous_form),
            builder=f"{_WATER}.building:nlp",
            any_solver=True,
        ),
        Method(
            "milp",
            "water",
            "One catalogue size for each pipe",
            "exact",
            "single",
            (*_MILP_SOLVERS, "scip"),
            f"{_WATER}.linear:run_milp",
            (water.has_loops,),
            ("from_merge",),
            builder=f"{_WATER}.building:milp",
            any_solver=True,
        ),
        Method(
            "merge",
            "water",
            "The optimum of milp by merging lists of head and cost (Cheng and Mah)",
            "exact",
            "single",
            (),
            f"{_WATER}.merge:run",
            (water.has_loops, *water.AGAINST_MERGING),
            ("nearest", "show_lists"),
            model_of="milp",
        ),
        Method(
            "flow-path",
            "water",
            "Lagrangian paths, stage by stage, rounded up (Bansod and Tatwawadi)",
            "heuristic",
            "single",
            (),
            f"{_WATER}.flow_path:run",
            (
                water.has_loops,
                water.has_several_loads,
                water.has_a_new_pump,
                water.has_several_sources,
                water.has_classes_that_follow_the_design,
            ),
            ("round_last",),
            model_of="milp",
        ),
        Method(
            "tree-search",
            "water",
            "Spanning trees, by swapping a pipe round each loop; each is sized exactly",
            "heuristic",
            "single",
            (),
            f"{_LOOPED}.trees:run",
            (water.gives_a_flow_on_a_loop, water.has_a_loop_of_existing_pipes),
            ("start_without",),
            builds="tree",
            model_of="layout-milp",
        ),
        Method(
            "layout-milp",
            "water",
            "The cheapest spanning tree and its sizes, as one model",
            "exact",
            "single",
            (*_MILP_SOLVERS, "scip"),
            f"{_LOOPED}.layout:run",
            (
                water.gives_a_flow_on_a_loop,
                water.has_a_loop_of_existing_pipes,
                water.has_several_loads,
                water.has_a_new_pump,
                water.has_classes,
            ),
            (),
            builds="tree",
            builder=f"{_LOOPED}.building:layout_milp",
            any_solver=True,
        ),
        Method(
            "looped-nlp",
            "water",
            "Continuous diameters and flows together, from many starts",
            "heuristic",
            "continuous",
            ("ipopt",),
            f"{_LOOPED}.methods:run_nlp",
            (
                water.gives_a_flow_on_a_loop,
                water.has_no_sizes_between,
                water.has_a_choice_of_material,
                water.has_classes_that_follow_the_design,
            ),
            ("seed",),
            builds="loops",
            builder=f"{_LOOPED}.building:looped_nlp",
        ),
        Method(
            "looped-split",
            "water",
            "Split lengths and flows together, by sequences of LPs",
            "heuristic",
            "split",
            _MILP_SOLVERS,
            f"{_LOOPED}.methods:run_split",
            (water.gives_a_flow_on_a_loop, water.limits_its_segments),
            ("seed",),
            builds="loops",
            model_of="looped-exact",
        ),
        Method(
            "looped-discrete",
            "water",
            "One size for each pipe with every loop kept, by a search over MILPs",
            "heuristic",
            "single",
            _MILP_SOLVERS,
            f"{_LOOPED}.methods:run_discrete",
            (water.gives_a_flow_on_a_loop,),
            ("seed",),
            builds="loops",
            model_of="looped-exact",
        ),
        Method(
            "looped-exact",
            "water",
            "The same with a proven bound, by branching on the flows",
            "exact",
            "single",
            (*_MILP_SOLVERS, "scip"),
            f"{_LOOPED}.methods:run_exact",
            (water.gives_a_flow_on_a_loop, water.has_a_pump_or_valve_on_a_loop),
            ("seed",),
            builds="loops",
            builder=f"{_LOOPED}.building:looped_exact",
        ),
        Method(
            "sewer-lp",
            "sewer",
            "Split lengths and manhole depths, all sizes at once (Gupta et al.)",
            "bound",
            "split",
            _MILP_SOLVERS,
            f"{_SEWER}.lp:run",
            (sewer.has_rules_between_sizes, sewer.has_costs_not_linear, sewer.has_manhole_classes),
            builder=f"{_SEWER}.building:sewer_lp",
            any_solver=True,
        ),
        Method(
            "sewer-lp-cycles",
            "sewer",
            "The same LP on two sizes a link at a time, as Gupta et al. solve it",
            "bound",
            "split",
            _MILP_SOLVERS,
            f"{_SEWER}.cycles:run",
            (sewer.has_rules_between_sizes, sewer.has_costs_not_linear, sewer.has_cover),
            model_of="sewer-lp",
            any_solver=True,
        ),
        Method(
            "sewer-nlp",
            "sewer",
            "Continuous diameters and depths, to a local optimum",
            "heuristic",
            "continuous",
            ("ipopt",),
            f"{_SEWER}.nlp:run",
            (sewer.has_no_price_curve,),
            builder=f"{_SEWER}.building:sewer_nlp",
            any_solver=True,
        ),
        Method(
            "sewer-milp",
            "sewer",
            "One size for each pipe, with every rule and cost",
            "exact",
            "single",
            _MILP_SOLVERS,
            f"{_SEWER}.milp:run",
            builder=f"{_SEWER}.building:sewer_milp",
            any_solver=True,
        ),
        Method(
            "sewer-dp",
            "sewer",
            "The optimum of sewer-milp by a dynamic programme over size and invert",
            "exact",
            "single",
            (),
            f"{_SEWER}.dp:run",
            successor="sewer-milp",
            model_of="sewer-milp",
        ),
        Method(
            "sewer-baseline",
            "sewer",
            "As by hand: the smallest pipe that works, as high as it can lie",
            "heuristic",
            "single",
            (),
            f"{_SEWER}.baseline:run",
            model_of="sewer-milp",
        ),
    )
}

_DEFAULTS = ("merge", "milp", "looped-discrete", "sewer-dp", "sewer-milp")
"""The methods for one size a pipe, best first."""


def method_named(name: str) -> Method:
    if name not in METHODS and name not in every_method():
        raise InputError(unknown_name("method", name, METHODS))
    return METHODS[name]


def every_method() -> dict[str, Method]:
    """With those that installed packages bring."""
    _load_entry_points()
    return METHODS


@cache
def _load_entry_points() -> None:
    """Each registers its formulations as it is imported."""
    for entry in entry_points(group="pipeopt.methods"):
        try:
            entry.load()
        except Exception as error:  # Another package's fault must not stop ours.
            cause = f"{type(error).__name__}: {error}"
            logging.getLogger("pipeopt").warning("the plugin %s failed: %s", entry.value, cause)


def default_method(case: Case, solver: str | None) -> Method:
    """The best method that fits; one that runs on `solver`, if the user named one."""
    candidates = [METHODS[name] for name in _DEFAULTS if METHODS[name].kind == case.kind]
    fitting = [method for method in candidates if method.objection(case) is None]
    if not fitting:
        raise InputError(f"no method fits {case.name}: {candidates[-1].objection(case)}")
    fitting = [method for method in fitting if method.builds == fitting[0].builds]
    return next((m for m in fitting if solver is None or m.runs_on(solver)), fitting[-1])


def compared_by_default(case: Case) -> list[str]:
    """The methods for loops work on a branched network too, but would add nothing there."""
    looped = isinstance(case, WaterCase) and water.has_loops(case)
    ours = [method for method in every_method().values() if method.kind == case.kind]
    return [method.name for method in ours if looped or method.builds == "branched"]


def _distance(method: Method) -> tuple[int, bool]:
    """As advice, a method that leaves pipes out comes last."""
    return ("branched", "loops", "tree").index(method.builds), method.meaning == "heuristic"


def why_unfit(method: Method, case: Case) -> str | None:
    """Why the method cannot take the case, and which can."""
    objection = method.objection(case)
    if objection is None:
        return None
    others = [other for other in METHODS.values() if not (other.is_plugin or other.objection(case))]
    if any(other.builds == "branched" for other in others):
        others = [other for other in others if other.builds == "branched"]
    others.sort(key=lambda other: (other.sizes != method.sizes, _distance(other)))
    advice = f"use {' or '.join(other.name for other in others[:2])}" if others else "none does"
    return f"{method.name} does not fit {case.name}: {objection}; {advice}"
