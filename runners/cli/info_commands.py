"""The commands that list the cases, methods and solvers, start a case, and run benchmarks."""

import fnmatch
import json
from pathlib import Path
from typing import Annotated, Any

import typer

from pipeopt.data import InputError, bundled_cases, load
from pipeopt.data.errors import named, unknown_name
from pipeopt.runners.cli.arguments import AsJson, Plugins
from pipeopt.runners.cli.case_flags import load_plugins
from pipeopt.runners.cli.terminal import print_table, progress_line, say, warn

_HEADINGS = {
    "yardstick": "baseline",
    "yardstick_seconds": "baseline_seconds",
    "yardstick_per_s": "baseline_per_s",
    "times": "ratio",
}
"""The heading that the terminal shows for a JSON key."""


def cases(
    benchmarks: Annotated[
        bool, typer.Option("--benchmarks", help="List only the standard benchmarks.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the bundled cases, and the standard benchmarks with where to get each network."""
    if not benchmarks:
        _list_bundled_cases(as_json)
    # Programs load each name in the JSON list, so it has the benchmarks only on request.
    if benchmarks or not as_json:
        _list_standard_benchmarks(as_json)


def _list_bundled_cases(as_json: bool) -> None:
    from pipeopt.data.loading import CASES

    rows = [
        {
            "name": c.name,
            "kind": c.kind,
            "pipes": len(c.lengths),
            "title": c.title,
            "source": c.source,
        }
        for c in (load(CASES / name) for name in bundled_cases())
    ]
    _list(rows, as_json)


def _list_standard_benchmarks(as_json: bool) -> None:
    from pipeopt.data.examples import standard_benchmarks as standard
    from pipeopt.data.loading import benchmark_names

    rows = [
        {
            "name": each.name,
            "pipes": each.fingerprint.pipes,
            "record": each.record if as_json else f"{each.record:,}",
            "currency": each.currency,
            "source": each.source,
            "file": each.where if as_json else each.file,
        }
        for each in map(standard.StandardBenchmark.named, benchmark_names())
    ]
    if not as_json:
        say("")
        say("Standard benchmarks: their prices and limits are bundled, but not their networks.")
        say(f"Get each file from {standard.COLLECTION}, in {standard.COLLECTION_FOLDER}.")
        say("Then run: pipeopt new DIR --from NAME --network FILE.inp")
        say("")
    _list(rows, as_json)


def methods(plugins: Plugins = None, as_json: AsJson = False) -> None:
    """List the methods, and what the cost of each means."""
    from pipeopt.runners.methods.selection import every_method

    load_plugins(plugins)
    rows = [
        {
            "name": method.name,
            "kind": method.kind,
            "meaning": method.meaning,
            "sizes": method.sizes,
            "approach": method.approach,
            "solvers": list(method.solvers),
            "summary": method.summary,
        }
        for method in every_method().values()
    ]
    _list(rows, as_json)


def solvers(as_json: AsJson = False) -> None:
    """List the solvers that are installed, and how to install the others."""
    from pipeopt.runners.solvers.solver import SOLVERS

    rows = []
    for solver in SOLVERS.values():
        release, place = solver.find() or (None, None)
        rows.append(
            {
                "name": solver.name,
                "models": list(solver.classes),
                "found": place is not None,
                "version": release,
                "where": place or f"not installed: {solver.how_to_get}",
            }
        )
    _list(rows, as_json)


def new(
    folder: Annotated[
        Path, typer.Argument(metavar="PLACE", help="The folder or .xlsx file to create.")
    ],
    kind: Annotated[
        str | None, typer.Option(help="The kind of case: water (the default) or sewer.")
    ] = None,
    copy: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="NAME", help="Write this bundled case or standard benchmark instead."
        ),
    ] = None,
    network: Annotated[
        Path | None,
        typer.Option(metavar="FILE.inp", help="The EPANET file of that standard benchmark."),
    ] = None,
) -> None:
    """Create a small example case that you can edit, or the case of a standard benchmark."""
    from pipeopt.data.examples.starter_case import write_new_case

    if kind and copy:
        raise InputError("give --kind or --from, not both")
    written = write_new_case(folder, kind or "water", copy, network)
    say(f"Wrote {', '.join(path.name for path in written)} in {written[0].parent}")
    edit = f"Edit {'them' if len(written) > 1 else 'it'}, then run"
    say(f"{'Now run' if network else edit}: pipeopt solve {folder}")


def bench(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME...", help="The benchmarks to run, such as 'bushy-*' (default: all)."
        ),
    ] = None,
    seed: Annotated[
        int, typer.Option(help="The seed of the random networks and of the searches.")
    ] = 1,
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="PIPEOPT_EXTERNAL_DATA",
            help="The folder that has each public case in benchmarks/NAME, each "
            "utility model in files/utility, and each SWMM model in files/swmm/real.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Save the designed EPANET and SWMM models in this folder."
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Time complete runs on large random networks, and on public networks and utility models."""
    from pipeopt.runners.experiments.bench.benchmarks import BENCHMARKS
    from pipeopt.runners.experiments.bench.timing import measure

    matches = {name: fnmatch.filter(BENCHMARKS, name) for name in names or ["*"]}
    if unknown := [name for name, found in matches.items() if not found]:
        raise InputError(*(unknown_name("benchmark", name, BENCHMARKS) for name in unknown))
    rows = []
    with progress_line("benchmark") as progress:
        for name in dict.fromkeys(name for found in matches.values() for name in found):
            progress(name)
            rows.append(measure(name, seed, data, out))
    if missing := [row["name"] for row in rows if row["status"] == "skipped"]:
        warn(
            f"skipped {named('benchmark', missing)}: the public cases are not bundled; "
            "give their folder with --data"
        )
    styles = {
        "cost": ",.0f",
        "gap": ".3%",
        "seconds": ".1f",
        "target_cost": ",.0f",
        "megabytes": ",.0f",
        "yardstick_seconds": ".1f",
        "times": ".3g",
        "target_seconds": ".1f",
        "evaluations_per_s": ",.0f",
        "yardstick_per_s": ",.0f",
        "head_difference_m": ".1e",
    }
    keys = dict.fromkeys(key for row in rows for key in row)
    used = [key for key in keys if any(row.get(key) is not None for row in rows)]

    def shown(key: str, value: Any) -> Any:
        return format(value, styles[key]) if key in styles and value is not None else value

    _list(rows if as_json else [{k: shown(k, row.get(k)) for k in used} for row in rows], as_json)
    ran = [row["verified"] for row in rows if row["status"] != "skipped"]
    raise typer.Exit(0 if ran and all(ran) else 1)


def _list(rows: list[dict[str, Any]], as_json: bool) -> None:
    if as_json:
        say(json.dumps(rows))
    else:
        header = [_HEADINGS.get(key, key) for key in rows[0]]
        print_table(header, [list(row.values()) for row in rows], wrap=True)
