"""Small sewer cases for tests: written out, or drawn at random from a seed."""

import random

import pandas as pd

from pipeopt.data import from_frames
from support.networks import table

MANNING = {"law": "manning", "roughness": 0.013}
CATALOG = "diameter_mm,cost_per_m\n200,40\n300,70\n400,110\n500,160"
CLASSES = "name,max_depth_m,cost,cost_per_m\nsmall,1.65,200,300\nmedium,2.3,400,450\nlarge,,900,600"
# The deeper manhole band is the cheaper one for large pipes.
COSTS = """item,max_depth_m,constant,diameter_squared,diameter_depth,depth_squared
    pipe,2.5,5,60,4,2
    pipe,,25,70,9,2
    manhole,2,300,900,10,30
    manhole,,310,100,-40,35"""


def sewer_case(
    nodes, pipes, catalog=CATALOG, headloss=MANNING, cost=None, tables=None, flows=None, **limits
):
    settings = {
        "kind": "sewer",
        "headloss": headloss,
        "cost": {"manhole_per_m": 500} if cost is None else cost,
        "limits": {"min_depth_m": 1, "max_depth_m": 6, "max_fill": 0.8, **limits},
        **({"flows": flows} if flows else {}),
    }
    texts = {"nodes": nodes, "pipes": pipes, "catalog": catalog, **(tables or {})}
    return from_frames(settings, **{name: table(text) for name, text in texts.items()})


def random_sewer(seed, pipes=8, features=()):
    """Features: speed, shear, slopes, cover, matching, drops, fixed, outfalls, classes, costs,
    sized (limits by size, and small flows), steep."""
    rng = random.Random(seed)
    nodes, links = [{"id": "out", "ground_m": 50.0}], []
    for index in range(1, pipes + 1):
        if "outfalls" in features and index > 1 and rng.random() < 0.15:
            nodes.append({"id": f"out{index}", "ground_m": 50.0})
            below = nodes[-1]
        else:
            below = nodes[-1] if rng.random() < 0.6 else rng.choice(nodes)
        length = rng.uniform(30, 110)
        rise = rng.gauss(0.03, 0.03) if "steep" in features else rng.gauss(0.002, 0.005)
        node = {"id": f"m{index}", "ground_m": below["ground_m"] + rise * length}
        nodes.append(node | {"inflow_lps": rng.uniform(8, 200 / pipes + 10)})
        links.append({"id": f"p{index}", "from": node["id"], "to": below["id"], "length_m": length})
    if "fixed" in features:
        nodes[0]["invert_m"] = 50 - rng.uniform(3.5, 5)
        nodes[-1]["invert_m"] = nodes[-1]["ground_m"] - rng.uniform(1.5, 2.2)
    bores = [150, 200, 250, 300, 400, 500, 600]
    catalog = pd.DataFrame({"diameter_mm": bores})
    catalog["cost_per_m"] = [round(0.02 * bore**1.45 * rng.uniform(0.9, 1.1)) for bore in bores]
    if "sized" in features:
        catalog["max_fill"] = [0.6, 0.6, 0.6, 0.7, 0.7, 0.75, 0.75]
        catalog["min_velocity_ms"] = [0.6] * 4 + [0.8] * 3
    rules = {
        "speed": {"min_velocity_ms": 0.7, "max_velocity_ms": rng.uniform(1.8, 3)},
        "shear": {"min_shear_pa": 1.5},
        "slopes": {"min_slope": 0.001, "max_slope": 0.02},
        "cover": {"min_cover_m": 0.9},
        "matching": {
            "telescoping": rng.random() < 0.7,
            "match": rng.choice(["crown"] * 3 + ["invert"]),
        },
        "drops": {"max_drop_m": rng.choice([0, 0.4, 1.5])},
        "sized": {"small_flow_lps": 15, "small_flow_min_slope": 0.003},
    }
    limits = {"min_depth_m": 1.0, "max_depth_m": 8, "max_fill": rng.choice([0.7, 0.8, 1])}
    for feature in features:
        limits |= rules.get(feature, {})
    swamee = {"law": "swamee", "roughness_mm": 0.6, "viscous": rng.random() < 0.7}
    settings = {
        "kind": "sewer",
        "headloss": rng.choice([MANNING, swamee]),
        "cost": {
            "manhole_per_m": rng.uniform(200, 3000),
            "pipe_depth": rng.choice(["mean", "downstream"]),
        },
        "limits": limits,
    }
    return from_frames(
        settings,
        nodes=pd.DataFrame(nodes),
        pipes=pd.DataFrame(links),
        catalog=catalog,
        manholes=table(CLASSES) if "classes" in features else None,
        costs=table(COSTS) if "costs" in features else None,
    )
