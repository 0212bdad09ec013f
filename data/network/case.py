"""What water and sewer cases have in common. Every quantity is in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from pipeopt.data.errors import InputError
from pipeopt.data.network.design import Segment
from pipeopt.data.network.simulation import Simulation
from pipeopt.data.units import DisplayUnits


@dataclass(frozen=True)
class CostCurve:
    """Cost per metre = coefficient · D^exponent, with D in metres."""

    coefficient: float
    exponent: float

    def __call__(self, diameter: float) -> float:
        return float(self.coefficient * diameter**self.exponent)


@dataclass(frozen=True)
class Size:
    """One row of the catalogue. `cost` is per metre."""

    diameter: float
    cost: float
    name: str = ""
    roughness: float | None = None
    max_fill: float | None = None
    min_velocity: float | None = None
    material: str = ""
    nominal: float | None = None
    max_pressure: float | None = None
    """The pressure class: the pressure that this pipe is rated for."""
    shape_factor: float | None = None
    """D^(16/3) P^(4/3) / A^(10/3) of a tunnel or a channel (Samani et al., eq. 6)."""
    area_factor: float | None = None
    """A / D² of a tunnel or a channel."""

    def segment(self, length: float) -> Segment:
        return Segment(
            self.diameter, length, self.name, material=self.material, max_pressure=self.max_pressure
        )


@dataclass(frozen=True, slots=True)
class Link:
    """The attributes that water pipes and sewer pipes share."""

    id: str
    start: str
    end: str
    length: float


class Original:
    """The user's own EPANET or SWMM model, kept so that a design can be written back into it."""

    own_diameters: Mapping[str, float]
    """Of an EPANET model: the diameter of each pipe that is not a placeholder, in metres."""
    absent_links: Mapping[str, str]
    """Of an EPANET model: the links that are not in the case, each with the reason."""

    def kept_lengths(self) -> dict[str, float]:
        """The lengths of the conduits outside the case, which an earlier design may contain."""
        return {}

    def why_absent(self, pipe: str) -> str | None:
        """Why a pipe of the model is not in the case, such as `is closed at 7:00`."""
        return None


@dataclass(frozen=True, kw_only=True, repr=False)
class Case:
    """A design problem. Get one from `load` or `from_frames`."""

    kind: ClassVar[str]

    name: str
    title: str = ""
    currency: str = ""
    source: str = ""
    note: str = ""
    units: DisplayUnits
    pipes: tuple[Link, ...]
    catalog: tuple[Size, ...]
    """Sorted by diameter, the smallest first."""
    cost_curve: CostCurve | None
    """None if the case gives no curve and the catalogue has too few rows to fit one."""
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    """Notes on how another program's model was read, such as the time step of its demands."""
    inputs: tuple[Path, ...] = field(default=(), compare=False)
    original: Original | None = field(default=None, compare=False)

    # Each kind declares these fields itself. Declaring them here at run time would change the
    # order of the fields, and so the digest by which a stored sweep knows its case.
    if TYPE_CHECKING:
        nodes: tuple[Any, ...]
        headloss: Any
        limits: Any
        pumps: tuple[Any, ...] = ()
        loads: tuple[Any, ...] = ()
        simulation: Simulation | None = None
    else:
        pumps = loads = ()
        simulation = None

    @property
    def lengths(self) -> dict[str, float]:
        """The length of each pipe, by ID."""
        return {pipe.id: pipe.length for pipe in self.pipes}

    def __repr__(self) -> str:
        return f"<{self.kind} case {self.name!r}: {len(self.lengths)} pipes>"


def require_case(case: object) -> None:
    """Users often pass the name of a case in its place."""
    if not isinstance(case, Case):
        raise InputError(f"expected a case from pipeopt.data.load, not {type(case).__name__}")
