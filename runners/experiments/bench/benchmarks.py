"""The benchmarks, with their targets for time, cost, gap and memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pipeopt.data.examples.random_networks import SHAPES, sewer_files, water_files


@dataclass(frozen=True)
class UtilityModel:
    """A public EPANET model, which has its catalogue beside it."""

    name: str


@dataclass(frozen=True)
class SwmmModel:
    """A public SWMM model. Its design may flood one percentage point more than it does."""

    name: str


Source = str | UtilityModel | SwmmModel | Callable[[int], dict[str, bytes]]
"""The name of a bundled or public case, a model, or the files of a random case from a seed."""


@dataclass(frozen=True)
class Baseline:
    """A reference run on the same machine. A target time is a multiple of its time."""

    name: str
    case: Source
    flags: tuple[str, ...] | None = None
    """The flags of `pipeopt solve`. None selects the LP of `bare_lp.py`."""


@dataclass(frozen=True)
class Benchmark:
    case: Source
    method: str | None
    target_time: float
    """In seconds or, if there is a baseline, as a multiple of the baseline's time."""
    target_cost: float | None = None
    target_gap: float | None = None
    baseline: Baseline | None = None
    flags: tuple[str, ...] = ()
    target_megabytes: float | None = None


@dataclass(frozen=True)
class EvaluationBenchmark:
    """`Evaluator` against EPANET's toolkit, on a case of new pipes with one of EPANET's laws."""

    case: str
    target_time: float
    """As a multiple of EPANET's time."""
    near_optimum: bool
    batch: int
    """The number of designs in each call."""
    pipes_in_all: int = 500_000
    """The designs of one round have about this many pipes together."""


_START_UP = 15
"""The seconds that a command may take beyond its time limit, to start and to read its model."""


def _water(shape: str) -> dict[str, Benchmark]:
    small, large, huge = (partial(water_files, n, shape) for n in (1000, 10_000, 100_000))
    bare, near = Baseline("bare LP", large), ("--gap", "1e-4")
    milp = Baseline("milp", small, ("--method", "milp", "--time-limit", "120"))
    return {
        f"{shape}-merge-1000": Benchmark(small, "merge", 1 / 30, None, 0, milp),
        f"{shape}-split-lp-10000": Benchmark(large, "split-lp", 3, None, 1e-6, bare),
        f"{shape}-merge-10000": Benchmark(large, "merge", 6, None, 1e-4, bare, near),
        f"{shape}-nlp-10000": Benchmark(large, "nlp", 5, None, 1e-6, bare),
        f"{shape}-split-lp-100000": Benchmark(huge, "split-lp", 60, None, 1e-6, bare, (), 2000),
        f"{shape}-merge-100000": Benchmark(huge, "merge", 60, None, 1e-4, bare, near, 2000),
    }


def _utility(
    name: str, pressures: tuple[int, int], velocity: float, cost: int, seconds: int = 300
) -> dict[str, Benchmark]:
    """The model's own pipes meet these limits, and a plain search with EPANET reached the cost."""
    limits = ("--min-pressure", pressures[0], "--max-pressure", pressures[1])
    flags = (*map(str, limits), "--max-velocity", str(velocity), "--pressure-at", "demand")

    def within(limit: int, target_cost: int | None) -> Benchmark:
        timed = (*flags, "--time-limit", str(limit))
        return Benchmark(UtilityModel(name), None, limit + _START_UP, target_cost, flags=timed)

    return {f"utility-{name}": within(seconds, cost), f"quick-{name}": within(20, None)}


def _evaluations(name: str, target_time: float) -> dict[str, EvaluationBenchmark]:
    return {
        f"evaluator-{name}-{designs}-{batch}": EvaluationBenchmark(
            name, target_time, designs == "near", batch
        )
        for designs in ("random", "near")
        for batch in (100, 1000)
    }


_STORM = (
    *("--max-velocity", "5", "--default-depth", "3", "--set", "cost.manhole_per_m=300"),
    *("--set", "limits.min_cover=1", "--set", "limits.max_fill=0.7"),
    *("--set", "limits.min_slope=0.001"),
)
_SWMM_MODELS = (
    *("161_H_Elements", "180_Nodes", "193_H_H_SI_Units_Elements", "314_H_H_Elements"),
    *("32_Subs_DW_SI_Units", "Example1_parallel_loop", "Pump_Control_Model", "user2", "user3"),
)

BENCHMARKS: dict[str, Benchmark | EvaluationBenchmark] = {
    **{name: benchmark for shape in SHAPES for name, benchmark in _water(shape).items()},
    "sewer-lp-5000": Benchmark(partial(sewer_files, 5000, "linear"), "sewer-lp", 10),
    "sewer-1000": Benchmark(partial(sewer_files, 1000, "linear"), None, 60),
    "sewer-1000-cpheeo": Benchmark(partial(sewer_files, 1000, "cpheeo"), None, 60),
    "sewer-1000-drops": Benchmark(partial(sewer_files, 1000, "drops"), None, 60),
    "two-loop": Benchmark("two-loop", "looped-discrete", 10, 419_000),
    "hanoi": Benchmark("hanoi", "looped-discrete", 60, 6_081_151),
    "new-york": Benchmark("new-york", "looped-discrete", 60, 38_643_817),
    "blacksburg": Benchmark("blacksburg", "looped-discrete", 60, 62_678),
    "fossolo": Benchmark("fossolo", "looped-discrete", 120, 29_029),
    "modena": Benchmark("modena", "looped-discrete", 300, 2_510_080),
    "balerma": Benchmark("balerma", "looped-discrete", 300, 1_920_629),
    "two-loop-exact": Benchmark("two-loop", "looped-exact", 60, 419_000, 1e-6),
    "two-loop-lpg": Benchmark("two-loop", "looped-lpg", 10, 500_000),
    "two-loop-milp": Benchmark("two-loop", "looped-milp", 60, 425_000),
    "hanoi-exact": Benchmark("hanoi", "looped-exact", 600, target_gap=0.01),
    **_utility("Net3", (25, 64), 3.0, 17_039_877),
    **_utility("CA1", (25, 83), 2.5, 935_170),
    **_utility("WA1", (6, 120), 2.5, 3_008_508),
    **_utility("uk-style", (14, 74), 2.5, 590_424),
    **_utility("BWSN1", (11, 213), 2.5, 3_262_792),
    **_utility("CTOWN", (3, 115), 3.5, 4_841_307),
    **_utility("ky7", (20, 98), 2.5, 10_496_671),
    **_utility("ky6", (25, 116), 3.5, 7_665_808),
    **_utility("L-TOWN", (24, 84), 2.5, 1_638_950),
    **_utility("KL", (25, 70), 2.5, 11_972_176),
    **_utility("Net6", (2, 159), 3.5, 97_233_563, 900),
    **{f"swmm-{n}": Benchmark(SwmmModel(n), None, 120, flags=_STORM) for n in _SWMM_MODELS},
    **_evaluations("hanoi", 1),
    **_evaluations("balerma", 1),
    **_evaluations("modena", 2),
}
