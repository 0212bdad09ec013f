"""A set of short, independent loops. Short loops share few links, so their equations are sparse."""

import networkx as nx
import scipy.sparse

from pipeopt.models.numerics import Array


def short_loops(start: Array, end: Array, is_root: Array, avoided: Array) -> scipy.sparse.csr_array:
    """A row for each loop, with +1 at the links that are drawn along it and -1 at those against it.

    Links are added from the roots outward, and each closes the shortest loop with those before it.
    All roots count as one node, so a path between two reservoirs is a loop. The `avoided` links are
    added last, and are on other loops than their own only where they must be.
    """
    root = int(is_root.argmax())
    ends = [
        (root if is_root[one] else one, root if is_root[other] else other)
        for one, other in zip(start.tolist(), end.tolist(), strict=True)
    ]
    depth = nx.shortest_path_length(nx.Graph(ends), root)
    order = sorted(
        range(len(ends)), key=lambda link: (avoided[link], sum(depth[node] for node in ends[link]))
    )
    graph, joined = nx.Graph(), nx.utils.UnionFind()
    graph.add_node(root)
    signs, loops, links, count = [], [], [], 0
    for link in order:
        one, other = ends[link]
        closes_loop = joined[one] == joined[other]
        if closes_loop:
            path = nx.bidirectional_shortest_path(graph, other, one)
            around = [link, *(graph.edges[step]["link"] for step in nx.utils.pairwise(path))]
            entries = zip(around, [one, *path], strict=False)
            signs += [1.0 if ends[each][0] == entry else -1.0 for each, entry in entries]
            loops += [count] * len(around)
            links += around
            count += 1
        if not (closes_loop and avoided[link]):
            joined.union(one, other)
            graph.add_edge(one, other, link=link)
    return scipy.sparse.csr_array((signs, (loops, links)), (count, len(ends)), dtype=float)
