"""Seeded random networks for benchmarks, as the files of a case."""

import random

from pipeopt.data.output import csv_bytes

_BORES_MM = (200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1500)
_HEADLOSS = 'kind = "sewer"\n[headloss]\nlaw = "manning"\nroughness = 0.013\n'
SEWER_RULES = {
    "linear": "min_depth_m = 1.2\nmin_slope = 0.0005\nmax_fill = 0.8\nmax_velocity_ms = 3\n",
    "cpheeo": 'rules = "cpheeo"\nsmall_flow_lps = 10\nsmall_flow_min_slope = 0.003\n',
}
SEWER_RULES["drops"] = SEWER_RULES["cpheeo"] + "max_drop_m = 1.5\n"


def sewer_files(links: int, rules: str, seed: int) -> dict[str, bytes]:
    """A tree of streets on rough ground that mostly falls to its outfall, carrying about 1 m³/s.

    `linear` has the costs and limits that every method takes. The others add manhole classes and
    pipe costs in the square of the depth.
    """
    rng = random.Random(seed)
    ground, pipes = [100.0], []
    nodes: list[tuple[str, float, float | None]] = [("0", 100.0, None)]
    for index in range(1, links + 1):
        # Mostly a street goes on; sometimes a new one starts from anywhere.
        below = index - 1 if rng.random() < 0.7 else rng.randrange(index)
        length = rng.uniform(30, 90)
        ground.append(ground[below] + length * rng.gauss(0.003, 0.006))
        nodes.append(
            (str(index), round(ground[-1], 2), rng.uniform(0.2, 1.8) * min(1000 / links, 10))
        )
        pipes.append((f"p{index}", str(index), str(below), round(length, 1)))
    settings = f"{_HEADLOSS}[cost]\nmanhole_per_m = 600\n[limits]\nmax_depth_m = 9\n"
    catalog = [(bore, round(20 + 0.012 * bore**1.5)) for bore in _BORES_MM]
    files = {
        "case.toml": (settings + SEWER_RULES[rules]).encode(),
        "nodes.csv": csv_bytes(("id", "ground_m", "inflow_lps"), nodes),
        "pipes.csv": csv_bytes(("id", "from", "to", "length_m"), pipes),
        "catalog.csv": csv_bytes(("diameter_mm", "cost_per_m"), catalog),
    }
    if rules != "linear":
        files["manholes.csv"] = (
            b"name,max_depth_m,cost,cost_per_m\nA,1.65,300,400\nB,2.3,500,550\nC,,800,700\n"
        )
        files["costs.csv"] = b"item,diameter_depth,depth_squared\npipe,8,2.5\n"
    return files
