"""The benchmark frame judges runs honestly. The races are of PETSc's own solvers, on tiny grids."""

import importlib
import math
import sys
import xml.etree.ElementTree as xml
from dataclasses import replace

from support.launch import ROOT, Skip, petsc_has

sys.path.append(str(ROOT / "bench"))
race, table, turns, chart = map(importlib.import_module, ("frame.race", "frame.table", "frame.turns", "box.chart"))


def outcome(seconds, **more):
    return race.Outcome("", {"setup": seconds / 4, "solve": 3 * seconds / 4, "iterations": 5}, **more)


def test_only_accurate_runs_count():
    solvers = {
        "direct": ["-pc_type jacobi -ksp_max_it 1", "-pc_type lu"],
        "loose": "-ksp_rtol 1e-3",
        "short": "-ksp_max_it 2",
        "wrong": "-pc_type nonsense",
    }
    contenders = [race.Contender(name, options) for name, options in solvers.items()]
    result = race.race(race.Problem("box", "-grid 20,20"), contenders, rounds=1, cap=1e6)
    assert [run.failure.partition(" ")[0] for run in result.values()] == ["", "residual", "not", "error"], result
    assert race.fastest_peer(result) == "direct" and result["direct"].options == "-pc_type lu"
    assert result["direct"]["unknowns"] == 400 and result["direct"]["residual"] < 1e-12


def test_a_hopeless_run_is_cut_off():
    endless = "-ksp_type richardson -pc_type jacobi -ksp_max_it 1000000000 -ksp_rtol 1e-300"
    run = race.run_once(race.Problem("box", "-grid 99,99"), endless, limit=0.05)
    assert run.time == math.inf and table.cell(run) == "> 0.0500", run


def test_pfmg_solves_singular_and_nonsymmetric_problems():
    if not race.HAVE_HYPRE or petsc_has("PETSC_USE_COMPLEX"):
        raise Skip("PFMG needs hypre and real scalars")
    for box, ranks in (("-grid 17,19,16 -bc NNN", 2), ("-grid 31,33 -problem convect", 1)):
        run = race.run_once(race.Problem("box", box, ranks, quiet_machine=False), "-hypre_pfmg -pfmg_relax 1")
        assert not run.failure and run["residual"] > 0 and run["iterations"] < 50, run


def test_the_lead_is_over_the_fastest_peer_that_counts():
    first = {
        "ours": outcome(1, ours=True),
        "slow": outcome(8),
        "fast": outcome(2),
        "inaccurate": outcome(0.1, failure="residual 1e-03"),
        "shown": outcome(0.1, aside=True),
    }
    second = {"ours": outcome(1, ours=True), "slow": outcome(8)}
    text = table.comparison({"first": first, "second": second})
    assert "**2.00 (5)**" in text and "residual 1e-03" in text and "4.00×" in text.splitlines()[-1], text
    second["ours"].failure = "error"
    assert table.mean_lead([first, second], "ours") is None


def test_a_paired_ratio_ignores_the_state_of_the_machine():
    slow, fast = outcome(2, rounds=[2, 6, 9]), outcome(0.5, rounds=[1, 3, 0.5])
    assert table.paired([slow], [fast]) == 2 and table.paired([slow, slow], [fast, slow]) == 2
    assert table.paired([slow], [outcome(1, failure="error")]) is None


def test_every_round_is_recorded():
    contender = race.Contender("jacobi", "-pc_type jacobi", ours=True)
    run = race.race(race.Problem("box", "-grid 9,9", quiet_machine=False), [contender], rounds=2, cap=1e6)["jacobi"]
    assert len(run.rounds) == 2 and min(run.rounds) == run.time, run


def test_solvers_that_take_turns_do_what_they_do_alone():
    solvers = {"short": "-ksp_max_it 2", "blocks": "-pc_type bjacobi -sub_pc_type lu", "jacobi": "-pc_type jacobi"}
    if race.HAVE_HYPRE and not petsc_has("PETSC_USE_COMPLEX"):
        solvers["PFMG"] = "-hypre_pfmg"
    problem = race.Problem("box", "-grid 20,20", quiet_machine=False, runs=2)
    entries = {n: [race.Contender(f"{name} on {n}", options) for name, options in solvers.items()] for n in (1, 2)}
    result = turns.race_in_turns([(replace(problem, ranks=n), entries[n]) for n in entries], rounds=2)
    for name, options in solvers.items():
        for ranks in (1, 2):
            run, alone = result[f"{name} on {ranks}"], race.run_once(replace(problem, ranks=ranks), options)
            assert (run.failure, run["iterations"]) == (alone.failure, alone["iterations"]), (run, alone)
            assert len(run.rounds) == 4 and (math.inf in run.rounds) == (name == "short"), run
    assert result["blocks on 1"]["iterations"] == 1 < result["blocks on 2"]["iterations"]


def test_bars_are_in_proportion_to_the_leads():
    races = {name: {"ours": outcome(1, ours=True), "peer": outcome(peer)} for name, peer in (("a", 2), ("b", 5))}
    shapes = xml.fromstring(chart.draw(races, {"ours": "ours"}))
    _legend, short, long = (int(shape.get("width")) for shape in shapes if shape.get("fill") == chart.COLOURS[0])
    assert abs(long / short - 2.5) < 0.02
