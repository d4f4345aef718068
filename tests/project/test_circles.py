"""No files of the library include or call each other in a circle, and the folders of src/multilevel depend one way."""

import re
import subprocess
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter

from project.test_sources import resolve
from project.tree import expect_none, name, sources
from support.launch import BUILD, ROOT

# A folder of src/multilevel may use itself and those of a lower rank. The files at its top come last.
RANKS = {"core": 0, "box": 1, "sparse": 2, "stencil": 2, "auxiliary": 2, "algebraic": 3}


def includes():
    return {
        name(source): {resolve(source, header) for header in re.findall(r'#\s*include "(.+)"', source.read_text())}
        for source in sources("src")
    }


def calls():
    """For each source, those that define the functions and the data that its object refers to."""
    objects = {
        str(BUILD / "obj" / path.relative_to(ROOT).with_suffix(".o")): name(path)
        for path in sources("src")
        if path.suffix == ".c"
    }
    listing = subprocess.run(["nm", "-APg", *objects], capture_output=True, text=True, check=True).stdout
    home, wanted = {}, defaultdict(set)
    for path, symbol, kind in re.findall(r"^(.+): (\S+) (\w)", listing, re.MULTILINE):
        if kind == "U":
            wanted[objects[path]].add(symbol)
        else:
            home[symbol] = objects[path]
    assert home["SetkaInitialize"] == "src/register.c"
    return {source: {home[symbol] for symbol in symbols & home.keys()} for source, symbols in wanted.items()}


def circles(graph):
    """Finds one circle after another, and cuts each open."""
    while True:
        try:
            TopologicalSorter(graph).prepare()
            return
        except CycleError as error:
            circle = error.args[1]
            yield " <- ".join(circle)
            graph[circle[1]].discard(circle[0])


def rank(path):
    """None outside src/multilevel. A new folder there needs a row in RANKS."""
    parts = path.split("/")
    return None if parts[1] != "multilevel" else RANKS[parts[2]] if len(parts) > 3 else len(RANKS)


def runs_upwards(user, used):
    if rank(used) is None or user.split("/")[:-1] == used.split("/")[:-1]:
        return False
    return user.startswith(("src/sys/", "src/mesh/", "src/kernel/")) if rank(user) is None else rank(user) <= rank(used)


def test_the_rules_object_to_what_they_should():
    assert len(list(circles({"a": {"b"}, "b": {"c"}, "c": {"a", "d"}, "d": {"c"}, "e": {"a"}}))) == 2
    assert runs_upwards("src/multilevel/core/x.c", "src/multilevel/sparse/x.c")
    assert runs_upwards("src/multilevel/stencil/x.c", "src/multilevel/multilevel.c")
    assert not runs_upwards("src/multilevel/stencil/x.c", "src/multilevel/box/x.c")


def test_no_files_include_each_other_in_a_circle():
    expect_none(circles(includes()))


def test_no_files_call_each_other_in_a_circle():
    expect_none(circles(calls()))


def test_the_folders_of_multilevel_depend_one_way():
    expect_none(
        f"{user} uses {used}"
        for graph in (includes(), calls())
        for user in graph
        for used in graph[user]
        if used and runs_upwards(user, used)
    )
