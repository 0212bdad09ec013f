"""One table of everything that the runners do differently for water networks and for sewers.

Code that serves both kinds reads `kind_of(case)`, and never tests the kind itself. What the
files of each kind contain is in `data/schema/kinds.py`.
"""

import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pipeopt.data import Case, Design
from pipeopt.data.formats.swmm.routing import surcharge_warning
from pipeopt.data.network.own_design import own_design
from pipeopt.data.network.water import WaterCase


@dataclass(frozen=True)
class Lazy:
    """A function that is imported on first use, so that a run loads only the code that it needs.

    The architecture test counts it as an import by each file that reads it from the table.
    """

    path: str
    """`module:function`, below `pipeopt.runners`."""

    def load(self) -> Any:
        return pkgutil.resolve_name(f"pipeopt.runners.{self.path}")

    def __call__(self, *arguments: object, **options: object) -> Any:
        return self.load()(*arguments, **options)


@dataclass(frozen=True, kw_only=True)
class Kind:
    plural: str
    """What messages call networks of this kind."""

    # The network. Each function takes the case.
    has_loops: Callable[[Any], bool]
    has_segment_rules: Callable[[Any], bool]
    has_storm_flows: Callable[[Any], bool]
    """Whether its flows depend on the travel times of the design."""
    boundary_nodes: Callable[[Any], list[str]]
    """The IDs of the nodes at which water enters or leaves the network, the main ones first."""
    boundary_name: str
    drains_to_boundary: bool
    has_pumps: bool

    # Design and verification.
    default_methods: tuple[str, ...]
    """The methods for one diameter per pipe, best first."""
    own_design: Callable[[Any, Mapping[str, float] | None], Design | None]
    """Takes the case and each pipe's pressure, and gives the design that the user's model has."""
    designable: Callable[[Any], Any]
    """Takes the case, and gives the part of it that is designed."""
    verifier: Lazy
    """Takes the case and a design, and returns a `Verification`."""
    review: Lazy
    """Takes the case, a feasible design and its `Verification`, to which it adds warnings."""
    engine_review: Callable[..., Any]
    """Takes a final result, `progress`, `run` and `dynamic_wave`. Adds a run of its model."""
    diagnosis: Lazy
    """Takes a branched case, a method's `sizes` and a budget, and says why it is infeasible."""
    unservable_nodes: Callable[[Any], list[str]]
    """Takes the case, and names the nodes that no design can serve, without a search."""
    remedies: Callable[[Any, Sequence[str]], Sequence[str]]
    """Takes the case and some violations, and names the flags that would remove them."""
    cost_parts: Mapping[str, str]
    """The key in `Result.costs` of each item of the bill of quantities."""

    # Export and figures.
    hydraulic_model: Lazy
    """Takes a result and the `export_options` by name, and returns an `InpOutput`."""
    export_options: tuple[str, ...] = ()
    export_warning: Callable[[Sequence[Any]], str | None] | None = None
    """Takes the rows of `Result.segments`."""
    section_figure: Lazy
    """Takes a list of results, and draws a longitudinal section."""
    section_caption: str
    section_file: str | None = None
    """The name of that figure in a folder of results, if it is saved there."""
    node_column: str
    """The column of `Result.nodes` that colours the nodes in the plan view."""


def _reservoirs(case: WaterCase) -> list[str]:
    reservoirs = (node for node in case.nodes if node.head is not None)
    return [node.id for node in sorted(reservoirs, key=lambda node: not node.balances)]


KINDS = {
    "water": Kind(
        plural="water networks",
        has_loops=Lazy("methods.water_requirements:has_loops"),
        has_segment_rules=Lazy("methods.water_requirements:has_segment_rules"),
        has_storm_flows=lambda case: False,
        boundary_nodes=_reservoirs,
        boundary_name="reservoir",
        drains_to_boundary=False,
        has_pumps=True,
        default_methods=("merge", "milp", "looped-discrete"),
        own_design=own_design,
        designable=lambda case: case,
        verifier=Lazy("verify.water.design:verify"),
        review=Lazy("verify.water.review:review"),
        engine_review=lambda result, *options, **more: result,
        diagnosis=Lazy("methods.branched.infeasibility:diagnose"),
        unservable_nodes=Lazy("methods.unservable_nodes:unservable_nodes"),
        remedies=Lazy("methods.water_remedies:remedies"),
        cost_parts={"pipe": "pipes", "pump": "pumps", "energy": "energy"},
        hydraulic_model=Lazy("output.epanet:epanet_model"),
        section_figure=Lazy("figures.hydraulic_grade:grade_line"),
        section_caption="Hydraulic grade line to the critical node",
        node_column="pressure_m",
    ),
    "sewer": Kind(
        plural="sewers",
        has_loops=lambda case: False,
        has_segment_rules=lambda case: False,
        has_storm_flows=Lazy("methods.sewer.storm_bounds:depends_on_travel_times"),
        boundary_nodes=lambda case: list(case.outfalls),
        boundary_name="outfall",
        drains_to_boundary=True,
        has_pumps=False,
        default_methods=("sewer-dp", "sewer-milp"),
        own_design=lambda case, pressures: None,
        designable=Lazy("methods.sewer.fewest_kept:designable"),
        verifier=Lazy("verify.sewer.design:verify"),
        review=Lazy("methods.sewer.review:review"),
        engine_review=Lazy("pipeline.swmm_review:with_swmm_review"),
        diagnosis=Lazy("methods.sewer.infeasibility:diagnose"),
        unservable_nodes=lambda case: [],
        remedies=lambda case, violations: [],
        cost_parts={"pipe": "pipes", "manhole": "manholes"},
        hydraulic_model=Lazy("output.swmm:swmm_model"),
        export_options=("dynamic_wave", "taken"),
        export_warning=surcharge_warning,
        section_figure=Lazy("figures.sewer_profile:profile"),
        section_caption="Longitudinal profile of the main sewer",
        section_file="profile.png",
        node_column="depth_m",
    ),
}


def kind_of(case: Case) -> Kind:
    return KINDS[case.kind]
