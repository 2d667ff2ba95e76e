"""The tracker, the dendrogram and the stepped walk, against the table functions."""

import gc
import random
import weakref

import arrowroot
import pyarrow
import pytest


def random_edges(nodes=30, count=45):
    draw = random.Random(5)
    return [(*draw.sample(range(nodes), 2), float(draw.randrange(1, 9))) for _ in range(count)]


def table_of(edges):
    return pyarrow.table(list(zip(*edges, strict=True)), names=["src", "dst", "weight"])


def by_node(result, column):
    return {row["node"]: row[column] for row in result.to_arrow().to_pylist()}


def test_listeners_hear_every_event_and_can_ask_the_tracker():
    tracker, heard = arrowroot.Tracker(), []
    tracker.add_listener(lambda event: heard.append((event, len(tracker.members()))))
    returned = tracker.add_node("a", "red") + tracker.add_node(2**64, "red") + tracker.add_edge("a", 2**64)
    assert tracker.member(2**64).size == 2
    returned += tracker.remove_edge("a", 2**64) + tracker.set_label("a", None)
    assert tracker.member("a") is None and tracker.check() == []
    returned += tracker.remove_node(2**64) + tracker.clear()
    assert [event.kind for event in returned] == "created created merged removed created split removed removed".split()
    assert heard == list(zip(returned, [1, 2, 2, 2, 2, 2, 1, 0], strict=True))


def test_a_wrong_change_or_a_failing_listener_raises():
    tracker = arrowroot.Tracker()
    with pytest.raises(arrowroot.Error, match="'nobody'"):
        tracker.remove_node("nobody")
    with pytest.raises(TypeError, match="an id is an int or a str, not 1.5"):
        tracker.add_node(1.5)
    tracker.add_listener(lambda event: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        tracker.add_node(1, 1)
    assert tracker.member(1).organization == 1


def test_a_tracker_that_its_listener_holds_is_freed():
    def made():
        tracker = arrowroot.Tracker()
        tracker.add_listener(listener := lambda event: tracker)
        return weakref.ref(listener)

    listener = made()
    gc.collect()
    assert listener() is None


def test_a_kept_tree_floods_as_flood_does():
    edges = random_edges()
    tree, rows = arrowroot.Dendrogram(map(list, edges)), arrowroot.dendrogram(table_of(edges)).keep()
    for ceilings in [{edges[0][0]: 0.0}, {edges[1][0]: 3.5, edges[2][1]: 6.0}]:
        table = pyarrow.table({"node": list(ceilings), "ceiling": list(ceilings.values())})
        levels = by_node(arrowroot.flood(table_of(edges), table), "level")
        assert tree.flood(ceilings) == levels == by_node(arrowroot.flood(dendrogram=rows, ceilings=table), "level")
        assert tree.flood(ceilings, tree.nodes[:3]) == {node: levels[node] for node in tree.nodes[:3]}
    assert tree.clusters(3) == by_node(arrowroot.clusters(rows, heights=[3]), "component")
    with pytest.raises(arrowroot.Error, match="no node 'sea'"):
        tree.flood({"sea": 0})


def test_a_stepped_walk_is_the_walk_of_its_seed():
    settings = {"walkers": 7, "seed": 3, "memory": 2, "remember": "edges", "restart": 0.1, "dead_end": "restart"}
    edges, walk = sorted(random_edges()), arrowroot.Walk(**settings, keep_paths=True)
    for edge in edges:
        walk.add_edge(*edge)
    walk.start_on([edges[0][0]])
    turns = [walk.step() for _ in range(20)]
    given = {"edges": table_of(edges), "start": pyarrow.table({"node": [edges[0][0]]}), "turns": 20, **settings}
    assert dict(walk.most_used_nodes()) == by_node(arrowroot.random_walk(**given), "passes")
    assert walk.paths() == arrowroot.random_walk(**given, output="paths").to_arrow()["path"].to_pylist()
    assert sum(turn.moves for turn in turns) == sum(passes for _, passes in walk.most_used_edges())
    with pytest.raises(arrowroot.Error, match="dead_end cannot be 'fly'"):
        arrowroot.Walk(dead_end="fly")
