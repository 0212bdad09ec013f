"""Runs the model with the design in SWMM, and compares that run with the run of the user's own.

The design assumes uniform flow at the peaks. Backwater, surcharge and the timing of the peaks show
only here, so what is worse than before gives a warning.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence

from pipeopt.data.errors import Findings, InputError, counted, named
from pipeopt.data.formats.inp_output import InpOutput
from pipeopt.data.formats.swmm import engine
from pipeopt.data.formats.swmm.designed_model import designed_model
from pipeopt.data.formats.swmm.layout import Layout, key
from pipeopt.data.formats.swmm.routing import Segments
from pipeopt.data.network.sewer import SewerCase
from pipeopt.runners.verify.common import Row, Verification, frame

_NEGLIGIBLE_SHARE = 1e-5
"""A flooded volume below this share of the inflow is numerical noise."""
_WORSE = 1.01
"""A figure is worse if it exceeds the model's own by this factor."""
_DOUBTFUL_ERROR = 0.05


def compare_runs(
    case: SewerCase, segments: Segments, progress: Callable[[str], None], dynamic_wave: bool
) -> Verification:
    """The tables `swmm_runs`, `outfalls`, `flooding` and `surcharge`, and their warnings."""
    layout, found, findings = case.original, Verification(), Findings()
    assert isinstance(layout, Layout)
    engine.check_runnable(layout.inp, "a run", findings)
    models = {
        "design": designed_model(case, segments, dynamic_wave),
        "own": engine.unchanged(layout),
    }
    runs = {}
    for name, model in models.items():
        title = "the model with the design" if name == "design" else "the model as it was"
        try:
            findings.raise_faults()
            runs[name] = _run(layout, model, f"running {title}", progress)
        except InputError as error:
            found.warnings.append(
                f"{title} could not be run, so the design's flooding and surcharge are not "
                f"compared with the original's: {'; '.join(error.faults)}"
            )
            break
    if not runs:
        return found

    figures = {name: _Figures(layout, models[name], run) for name, run in runs.items()}
    new, own = figures["design"], figures.get("own")
    found.tables = {
        "swmm_runs": frame([{"run": name, **each.summary} for name, each in figures.items()]),
        "outfalls": frame(_beside("peak_flow_m3s", new.peaks, own.peaks if own else None)),
        "flooding": frame(_beside("flooded_m3", new.flooded, own.flooded if own else None)),
        "surcharge": frame(
            _beside("surcharged_h", new.surcharged, own.surcharged if own else None)
        ),
    }
    found.tables = {name: table for name, table in found.tables.items() if len(table)}
    found.warnings += _worse(case, layout, new, own) if own else ()
    return found


def _run(
    layout: Layout, model: InpOutput, stage: str, progress: Callable[[str], None]
) -> engine.Run:
    progress(stage)
    with engine.reporting_to(progress):
        return engine.run(layout, model)


class _Figures:
    """The figures of one run in SI units, by the IDs of the model."""

    def __init__(self, layout: Layout, model: InpOutput, run: engine.Run) -> None:
        cubic = layout.length_size**3
        ids = {name: part.id for name, part in layout.nodes.items()}
        self.flooded = {
            ids.get(name, name): node.flooded * cubic
            for name, node in run.nodes.items()
            if node.flooded > _NEGLIGIBLE_SHARE * run.inflow
        }
        # For a pump, the engine counts its time off its curve in the same fields.
        devices = {name for name, link in layout.links.items() if link.kind != "CONDUIT"}
        self.surcharged = {
            layout.links[name].id if name in layout.links else name: link.hours_full
            for name, link in run.links.items()
            if link.hours_full and name not in devices
        }
        self.peaks = {
            node.id: run.nodes[name].peak_inflow * layout.flow_size
            for name, node in layout.nodes.items()
            if node.kind == "OUTFALL"
        }
        for _, outfall, part in model.added:
            self.peaks[outfall] += run.nodes[key(part)].peak_inflow * layout.flow_size
        flooded = sum(self.flooded.values())
        self.summary = {
            "inflow_m3": run.inflow * cubic,
            "flooded_m3": flooded,
            "flooded_share": flooded / (run.inflow * cubic) if run.inflow > 0 else 0.0,
            "lost_m3": run.lost * cubic,
            "flooded_nodes": len(self.flooded),
            "surcharged_conduits": len(self.surcharged),
            "continuity_error": run.error / 100,
        }


def _beside(column: str, new: Mapping[str, float], own: Mapping[str, float] | None) -> list[Row]:
    return [
        {
            "id": name,
            column: new.get(name, 0.0),
            f"own_{column}": None if own is None else own.get(name, 0.0),
        }
        for name in {**new, **(own or {})}
    ]


def _exceeding(new: Mapping[str, float], own: Mapping[str, float]) -> list[str]:
    """The IDs whose figure is worse, with the largest increase first."""
    worse = (name for name, value in new.items() if value > _WORSE * own.get(name, 0.0) + 1e-6)
    return sorted(worse, key=lambda name: own.get(name, 0.0) - new[name])


def _where(layout: Layout, flooded: Sequence[str]) -> str:
    starts = {layout.links[name].upper for name in layout.kept}
    text = f", at {named('node', flooded)}" if flooded else ""
    if nodes := [node for node in flooded if key(node) in starts]:
        text += (
            f"; the kept links that leave {named('node', nodes)} are too small for what the new "
            "pipes bring, so they need more capacity or more storage"
        )
    return text


def _worse(case: SewerCase, layout: Layout, new: _Figures, own: _Figures) -> Iterator[str]:
    now, before = new.summary, own.summary
    nodes = _exceeding(new.flooded, own.flooded)
    noise = _NEGLIGIBLE_SHARE * now["inflow_m3"]
    if now["flooded_m3"] > before["flooded_m3"] + noise:
        yield (
            f"in SWMM the design floods more than the model as it was: {now['flooded_share']:.2%} "
            f"of the inflow against {before['flooded_share']:.2%} "
            f"({now['flooded_m3']:,.0f} m³ against {before['flooded_m3']:,.0f} m³)"
            f"{_where(layout, nodes)}"
        )
    elif nodes:
        yield f"in SWMM the design floods more at {named('node', nodes)}, though not in total"
    if (
        now["lost_m3"] > _WORSE * before["lost_m3"] + noise
        and now["lost_m3"] < now["flooded_m3"] - noise
    ):
        yield (
            f"in SWMM the design loses more flood water that does not pond and return: "
            f"{now['lost_m3']:,.0f} m³ against {before['lost_m3']:,.0f} m³"
        )
    if conduits := _exceeding(new.surcharged, own.surcharged):
        yield (
            f"in SWMM the design surcharges {named('conduit', conduits)} for longer than the model "
            f"as it was; it surcharges {counted(len(new.surcharged), 'conduit')} in all, against "
            f"{len(own.surcharged):,}"
        )
    if outfalls := _exceeding(new.peaks, own.peaks):
        show = case.units.of("flow").show
        peak, own_peak = (show(each.peaks[outfalls[0]], ",.4g") for each in (new, own))
        yield (
            f"in SWMM the design raises the peak flow at {named('outfall', outfalls)}: "
            f"{'at the first ' * (len(outfalls) > 1)}it is {peak} against {own_peak}"
        )
    errors = now["continuity_error"], before["continuity_error"]
    if max(map(abs, errors)) > _DOUBTFUL_ERROR:
        yield (
            f"SWMM's continuity error is {errors[0]:z.1%} with the design and {errors[1]:z.1%} "
            "without, so the figures of its runs are doubtful; a shorter ROUTING_STEP may help"
        )
