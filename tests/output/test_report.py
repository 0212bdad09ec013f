"""The HTML report, the figures, and results in a notebook."""

import base64
import itertools
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.text import Text
from support.loops import looped_case
from support.networks import random_case, random_tables, water_case
from support.schemes import scheme

from pipeopt.data import InputError, load
from pipeopt.runners import compare, figures, save, solve
from pipeopt.runners.experiments import sensitivity
from pipeopt.runners.figures.node_positions import layout_of


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(text)
        parts = (base64.b64decode(address.partition(",")[2]) for address in self.addresses)
        self.images = [ElementTree.fromstring(part) for part in parts]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("command", "name", "images", "cost"),
    [
        ("solve", "five-link", 2, "4,835,600"),
        ("compare", "ahmedabad", 4, "6,975,039"),
        ("compare", "sewer-line", 5, "258,510.73"),
    ],
)
def test_the_report_is_one_file_that_needs_no_other(cli, tmp_path, command, name, images, cost):
    assert cli(command, name, "--out", tmp_path).status == 0
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    page = Page(text)
    assert [address[:5] for address in page.addresses] == ["data:"] * images
    assert not page.tags & {"script", "link"}
    assert all(word in page.text for word in (cost, "Bill of quantities", "case.toml", "pyomo"))
    assert str(load(name).inputs[0].parent) not in text


def test_users_text_stays_text(tmp_path):
    evil = "<script>x</script>$\\a$&amp;\x01水"
    nodes = f"id,name,elevation_m,demand_lps,head_m\nR,,,,90\n<b>$x$水\x02,{evil},50,5,"
    pipes = "id,from,to,length_m\n<img src=x>,R,<b>$x$水\x02,500"
    result = solve(water_case(nodes, pipes, title=evil, currency="<i>", note=evil))
    (path,) = save([result, result], tmp_path / "only.html")
    for page in (Page(result._repr_html_()), Page(path.read_text(encoding="utf-8"))):
        assert not page.tags & {"script", "i"}
        assert "<img src=x>" in page.text
        assert evil in page.text
    assert "<b>$x$水" in "".join(page.images[1].itertext())


def labels_of(figure):
    figure.draw_without_rendering()
    return [
        [(t.get_text(), Text.get_window_extent(t)) for t in axes.texts] for axes in figure.axes[:2]
    ]


@pytest.mark.parametrize(
    ("case", "named"),
    [
        (load("five-link"), 5),
        (load("ahmedabad"), 24),
        (scheme(random_tables(3, 50, 6), 3, "pump", "valve"), 20),
        (random_case(3, 454, 9), 0),
        (looped_case(1, 20, 6), 26),
    ],
)
def test_labels_do_not_overlap(case, named):
    pipes, nodes = labels_of(
        figures.network(solve(case, "tree-search" if named == 26 else "split-lp"))
    )
    assert (len(pipes) >= named, len(nodes) >= 6) == (True, True)
    for labels in (pipes, nodes):
        assert not any(a.overlaps(b) for (_, a), (_, b) in itertools.combinations(labels, 2))


def test_layouts_keep_coordinates_and_part_all_nodes():
    nodes = "id,elevation_m,demand_lps,head_m,x,y\nR,,,90,0,0\nA,50,5,,,\nB,50,5,,10,4\nC,50,1,,3,9"
    pipes = "id,from,to,length_m\n1,R,A,100\n2,A,B,100\n3,B,C,100"
    assert layout_of(water_case(nodes, pipes)).points["A"] == (5, 2)
    for case in (
        looped_case(2, 30, 9),
        random_case(0, 3000, features=("forest",)),
        load("sewer-line"),
    ):
        points = np.round(list(layout_of(case).points.values()), 2)
        assert len(np.unique(points, axis=0)) == len(case.nodes)


def test_the_grade_line_follows_the_heads_and_steps_at_a_valve():
    result = solve(
        load("ahmedabad", settings={"valve.V.pipe": 17, "valve.V.drop": "10ft"}), "split-lp"
    )
    axes = figures.grade_line(result, "XI").axes[0]
    x, y = axes.lines[0].get_data()
    assert (axes.get_xlabel()[-4:], axes.get_ylabel()) == ("(ft)", "Level (ft)")
    assert (x[-1], y[0], y[-1]) == pytest.approx((18282 + 12231 + 1782, 300, 80))
    assert -np.diff(y)[np.diff(x) == 0].sum() == pytest.approx(10)
    with pytest.raises(InputError, match="did you mean 'XIII'"):
        figures.grade_line(result, "XIIII")


def test_the_papers_own_figures():
    x, y = figures.cost_against_diameter(load("two-junction"), "3").axes[0].lines[0].get_data()
    assert (np.nanmin(y), x[np.nanargmin(y)]) == pytest.approx((333_148_036, 800))
    assert np.isnan(y[x < 750]).all()
    _, y = figures.cost_against_head(load("five-link"), [115, 80, 130]).axes[0].lines[0].get_data()
    assert np.isnan(y[0]) and y[1] == 4_835_600 > y[2]
    figure = figures.cost_per_cycle(solve(load("sewer-line"), "sewer-lp-cycles"))
    assert figure.axes[0].lines[1].get_xydata()[0] == pytest.approx([9, 258_510.73])
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figures.costs(compare(load("five-link"))).axes[0].get_xlabel() == "Cost (Rs)"


def test_a_held_size_keeps_its_ties():
    case = load("five-link", settings={"pipes.4.same_size_as": 3})
    for pipe in "34":
        assert sensitivity.by_diameter(case, pipe)["cost"].min() == pytest.approx(solve(case).cost)


def test_a_result_without_a_design_shows_its_cause():
    html = solve(load("five-link", settings={"nodes.0.head": 85}))._repr_html_()
    assert re.search("infeasible.*cannot be served", Page(html).text, re.DOTALL)
