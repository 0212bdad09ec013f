"""A script that runs `model.inp` in its working folder, and saves its figures in `run.json`.

It has a process of its own because the engine keeps global state, and can crash on a bad file.
"""

import json
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

_SAMPLE_DAYS = 10 / 86400


def main() -> None:
    from swmm.toolkit import shared_enum, solver

    def ids(kind: Any) -> list[str]:
        return [solver.project_get_id(kind, i) for i in range(solver.project_get_count(kind))]

    try:
        solver.swmm_open("model.inp", "model.rpt", "model.out")
        nodes, links = ids(shared_enum.ObjectType.NODE), ids(shared_enum.ObjectType.LINK)
        wanted = set(json.loads(Path("watched.json").read_text()))
        # The engine's own peak of a link has no sign, so the range of its flow is sampled.
        ranges = {index: [0.0, 0.0] for index, name in enumerate(links) if name in wanted}
        solver.swmm_start(0)
        start, end = (
            datetime(*solver.simulation_get_datetime(each))
            for each in (shared_enum.TimeProperty.START_DATE, shared_enum.TimeProperty.END_DATE)
        )
        sampled, reported = 0.0, time.monotonic()
        while days := solver.swmm_step():
            if days >= sampled + _SAMPLE_DAYS:
                sampled = days
                for index, seen in ranges.items():
                    flow = solver.link_get_result(index, shared_enum.LinkResult.FLOW)
                    seen[:] = min(seen[0], flow), max(seen[1], flow)
                if time.monotonic() > reported + 1:
                    reported = time.monotonic()
                    print("\ndone", timedelta(days) / (end - start), flush=True)
        totals = solver.system_get_routing_totals()
        inflows = ("dwInflow", "wwInflow", "gwInflow", "iiInflow", "exInflow")
        found = {
            "nodes": {name: _node(solver.node_get_stats(i)) for i, name in enumerate(nodes)},
            "links": {name: _link(solver.link_get_stats(i)) for i, name in enumerate(links)},
            "ranges": {links[index]: seen for index, seen in ranges.items()},
            "inflow": sum(getattr(totals, each) for each in inflows),
            "lost": totals.flooding,
            "error": totals.pctError,
        }
        solver.swmm_end()
    finally:
        solver.swmm_close()
    Path("run.json").write_text(json.dumps(found))


def _node(stats: Any) -> tuple[float, ...]:
    return stats.maxInflow, stats.maxLatFlow, stats.maxDepth, stats.volFlooded


def _link(stats: Any) -> tuple[float, ...]:
    return stats.maxFlow, max(stats.timeFullUpstream, stats.timeFullDnstream, stats.timeSurcharged)


if __name__ == "__main__":
    main()
