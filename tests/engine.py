"""The EPANET and SWMM engines, to hold the verifiers and the exported models to."""

import warnings

from epanet import toolkit
from swmm.toolkit import shared_enum, solver


def epanet_heads(case, design, folder):
    darcy = case.headloss.law == "darcy-weisbach"
    wall = case.headloss.roughness * (1000 if darcy else 1)
    junctions = [f"{n.id} 0 {1000 * (n.demand or 0)}" for n in case.nodes if not n.balances]
    links = []

    def add(start, end, length, bore, zeta):
        links.append(f"L{len(links)} {start} {end} {length} {1000 * bore} {wall} {zeta}")

    for pipe in case.pipes:
        run = design.segments.get(pipe.id, ())
        joints = [f"{pipe.id}-{index}" for index in range(1, len(run))]
        junctions += [f"{joint} 0 0" for joint in joints]
        stops = [pipe.start, *joints, pipe.end]
        for segment, start, end in zip(run, stops, stops[1:], strict=False):
            share = segment.length / pipe.length
            add(start, end, segment.length, segment.diameter, pipe.minor_loss * share)
        if pipe.diameter:
            add(pipe.start, pipe.end, pipe.length, pipe.diameter, pipe.minor_loss)
    lines = [
        *("[JUNCTIONS]", *junctions),
        *("[RESERVOIRS]", *(f"{n.id} {n.head}" for n in case.nodes if n.balances)),
        *("[PIPES]", *links),
        *(
            "[OPTIONS]",
            "UNITS LPS",
            f"HEADLOSS {'D-W' if darcy else 'H-W'}",
            "ACCURACY 1e-8",
            "TRIALS 500",
        ),
    ]
    (folder / "net.inp").write_text("\n".join([*lines, "[END]"]))
    heads, _ = run_epanet(folder / "net.inp")
    return [heads[node.id] for node in case.nodes]


def run_epanet(path, hour=0, accuracy=1e-8):
    """By ID and in metres: every node's head, and every junction's pressure."""
    project = toolkit.createproject()
    toolkit.open(project, str(path), str(path.with_suffix(".rpt")), "")
    toolkit.setoption(project, toolkit.ACCURACY, accuracy)
    toolkit.setoption(project, toolkit.TRIALS, 500)
    toolkit.openH(project)
    toolkit.initH(project, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        while toolkit.runH(project) < hour * 3600:
            assert toolkit.nextH(project)
    metres = 0.3048 if toolkit.getflowunits(project) < toolkit.LPS else 1
    heads, pressures = {}, {}
    for index in range(1, toolkit.getcount(project, toolkit.NODECOUNT) + 1):
        name = toolkit.getnodeid(project, index)
        heads[name] = metres * toolkit.getnodevalue(project, index, toolkit.HEAD)
        if toolkit.getnodetype(project, index) == toolkit.JUNCTION:
            ground = metres * toolkit.getnodevalue(project, index, toolkit.ELEVATION)
            pressures[name] = heads[name] - ground
    toolkit.deleteproject(project)
    return heads, pressures


def run_swmm(path):
    """The report, and each conduit's final flow and depth."""
    report = path.with_suffix(".rpt")
    solver.swmm_open(str(path), str(report), str(path.with_suffix(".out")))
    try:
        solver.swmm_start(1)
        while solver.swmm_stride(100_000):
            pass
        link, result = shared_enum.ObjectType.LINK, shared_enum.LinkResult
        final = {
            solver.project_get_id(link, index): [
                solver.link_get_result(index, what) for what in (result.FLOW, result.DEPTH)
            ]
            for index in range(solver.project_get_count(link))
        }
        solver.swmm_end()
        solver.swmm_report()
    finally:
        solver.swmm_close()
    return report.read_text(errors="replace"), final
