"""setka-solve, as a user runs it."""

import gzip
import os
import re
import struct
import tempfile
from pathlib import Path

from support.launch import Skip, launch, petsc_has

MATRIX_CLASS, VECTOR_CLASS = 1211216, 1211214


def laplacian(nx, ny=1, neumann=False):
    entries = {}
    for row in range(nx * ny):
        x, y = row % nx, row // nx
        near = [row + step for step, inside in ((-1, x), (1, x < nx - 1), (-nx, y), (nx, y < ny - 1)) if inside]
        entries |= {(row, column): -1 for column in near} | {(row, row): len(near) if neumann else 2 + 2 * (ny > 1)}
    return entries


def market(entries):
    n = max(max(position) for position in entries) + 1
    lines = "".join(f"{i + 1} {j + 1} {value}\n" for (i, j), value in entries.items())
    return f"%%MatrixMarket matrix coordinate real general\n{n} {n} {len(entries)}\n{lines}".encode()


def array(*columns):
    values = "".join(f"{value}\n" for column in columns for value in column)
    return f"%%MatrixMarket matrix array real general\n{len(columns[0])} {len(columns)}\n{values}".encode()


def binary(entries, rhs=(), integer="i", real="d"):
    n, order = max(entries)[0] + 1, sorted(entries)
    header = [MATRIX_CLASS, n, n, len(order), *(sum(i == row for i, _ in order) for row in range(n))]
    data = struct.pack(f">{len(header) + len(order)}{integer}", *header, *(j for _, j in order))
    data += struct.pack(f">{len(order)}{real}", *(entries[position] for position in order))
    return data + (struct.pack(f">2{integer}{n}{real}", VECTOR_CLASS, n, *rhs) if rhs else b"")


def solve(arguments, status=0, ranks=1, **files):
    """The output, and the file x if it was written."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        result = launch("bin/setka-solve", arguments, ranks, cwd=folder)
        assert result.returncode == status, f"{arguments} ended with {result.returncode}:\n{result.stdout}"
        assert "PETSC ERROR" not in result.stdout, result.stdout
        return result.stdout, next((path.read_bytes() for path in Path(folder).glob("x*")), None)


def assert_parabola(solution):
    """-u'' = 2 on five inner nodes."""
    values = [float(line.split()[0]) for line in solution.decode().splitlines()[2:]]
    assert len(values) == 5
    assert all(abs(value - i * (6 - i)) < 1e-6 for i, value in enumerate(values, 1)), values


def test_every_format_gives_the_closed_form():
    line, rhs = laplacian(5), [2] * 5
    dense = array(*([line.get((i, j), 0) for i in range(5)] for j in range(5)))
    for ranks, matrix in ((1, market(line)), (3, gzip.compress(market(line))), (2, dense), (2, binary(line))):
        assert_parabola(solve("A -rhs b -solution x", ranks=ranks, A=matrix, b=array(rhs))[1])
    for matrix in (binary(line, rhs), gzip.compress(binary(line, rhs, "q", "f"))):
        assert_parabola(solve("A -solution x", A=matrix)[1])


def test_it_reads_what_petsc_writes_and_the_reverse():
    files = {"A": market(laplacian(5)), "b": array([2] * 5)}
    _, saved = solve("A -rhs b -ksp_view_mat binary:x -viewer_binary_skip_info", **files)
    assert_parabola(solve("A -rhs b -solution x", **files | {"A": saved})[1])
    _, vector = solve("A -rhs b -solution x.bin", ranks=2, **files)
    assert_parabola(solve("A -rhs b -solution x", A=market({(i, i): 1 for i in range(5)}), b=vector)[1])


def test_a_false_convergence_is_not_a_solution():
    output, solution = solve("A -ksp_type preonly -pc_type jacobi -solution x", 2, A=market(laplacian(5)))
    assert "not solved: the true residual misses the tolerance" in output
    assert solution is None


def test_zero_is_no_solution_for_a_tiny_right_hand_side():
    output, solution = solve("A -rhs b -ksp_max_it 0 -solution x", 2, A=market(laplacian(5)), b=array([1e-200] * 5))
    assert "true residual: 1.000e+00" in output, output
    assert solution is None


def test_the_time_limit_stops_a_solver():
    output, _ = solve("A -ksp_type cg -pc_type none -time_limit 1e-9", 2, ranks=2, A=market(laplacian(200)))
    assert "stopped at the time limit" in output


def test_bad_input_gets_one_plain_message():
    line = laplacian(5)
    good, packed = market(line), binary(line)
    cases = [
        ("-ksp_view A", good, "no matrix file is given"),
        ("absent", good, "absent: No such file"),
        ("A", good.replace(b"5 5 2", b"5 5 nan"), 'A: line 15: the value "nan"'),
        ("A", gzip.compress(good)[:-9], "gzip cannot decompress it"),
        ("A", good.replace(b"5 5 13", b"9000000000 9000000000 13"), "rows have no entry"),
        ("A", array([1, 2]), "a system needs a square one"),
        ("A", b"%%MatrixMarket matrix array real general\n0 0\n", "the matrix has no rows"),
        ("A", packed[:-3], "the header does not fit the length of the file"),
        ("A", packed[:-8] + struct.pack(">d", float("nan")), "row 4, column 4 (counted from 0) is NaN"),
        ("A -block_size 2", good, "the block size 2 does not divide the 5 rows"),
        ("A -rhs b", good, "the matrix needs columns of 5 values"),
        ("A -rhs c", good, "a right-hand side has one"),
        ("A -rhs", good, "-rhs needs the name of a file"),
        ("A -near_nullspace c", good, "column 2 is a combination of those before it"),
        ("A -solution ./A", good, "is an input"),
        ("A -solution absent/x", good, "the solution cannot be written"),
        ("A -time_limit -1", good, "-time_limit must be positive"),
        ("A -compare -ksp_rtol 2", good, "-ksp_rtol between 0 and 1"),
        ("A -ksp_type bpcg", good, "saddle point"),
    ]
    if not petsc_has("PETSC_USE_COMPLEX"):
        cases.append(("A", b"%%MatrixMarket matrix array complex general\n1 1\n1 2\n", "built for real scalars"))
    for number, (arguments, matrix, words) in enumerate(cases):
        output, _ = solve(arguments, 1, 1 + (number % 6 == 2), A=matrix, b=array([1, 2]), c=array([1] * 5, [2] * 5))
        assert output.count("setka-solve: error:") == 1 and words in output, output


def test_compare_finds_a_null_space_and_its_winner_can_be_rerun():
    files = {"A": market(laplacian(12, 9, neumann=True)), "b": array(range(108))}
    output, solution = solve("-compare A -rhs b -solution x", ranks=2, **files)
    for words in ("12 x 9", "positive semidefinite", "null space:    the constants", "outside the range of A"):
        assert words in output, output
    assert solution
    solve("A -rhs b " + re.search(r"^options: (.*)", output, re.MULTILINE)[1], ranks=2, **files)


def test_compare_sees_through_boundary_rows_and_finds_indefiniteness():
    entries = {(i, j): 1.5 if i == j else value for (i, j), value in laplacian(20).items() if (i, j) != (0, 1)}
    output, _ = solve("A -compare", A=market(entries))
    assert "once the lone rows are eliminated" in output and "indefinite" in output, output


def test_a_failing_solver_does_not_end_the_race():
    output, _ = solve("A -compare -ksp_type bpcg", A=market(laplacian(6, 5)))
    assert re.search(r"^yours .* refused: ", output, re.MULTILINE) and "fastest:" in output, output


def test_compare_says_why_it_has_no_solution():
    entries = laplacian(4) | {(4, 4): 0}
    output, _ = solve("A -compare -rhs b -ksp_max_it 50", 2, A=market(entries), b=array([1] * 5))
    assert all(words in output for words in ("1 of the rows are zero", "semidefinite", "not solved:")), output


def test_compare_describes_and_solves_the_public_matrices():
    """The facts are those published with the matrices, or found by a dense eigenvalue solver."""
    facts = {
        "gr_30_30.mtx": ["30 x 30", "positive definite"],
        "nos7.mtx": ["9 x 9 x 9", "positive definite"],
        "airfoil.mtx": ["grid:          none", "positive definite"],
        "1138_bus.mtx": ["grid:          none", "positive definite"],
        "bar.mtx -block_size 3 -near_nullspace bar_modes.mtx": ["positive definite"],
        "lund_a.mtx": ["positive definite"],
        "sherman1.mtx": ["10 x 10 x 10", "negative definite", "315 have only a diagonal entry"],
        "orsreg_1.mtx": ["21 x 21 x 5", "symmetry:      not", "2205 negative"],
        "sherman5.mtx": ["symmetry:      not", "546 negative", "1674 have only a diagonal entry"],
        "recirc_flow.mtx": ["15 x 15", "symmetry:      not"],
        "stokes_th.mtx -rhs stokes_th_rhs.mtx": ["yes, with 164 constraints", "indefinite", "no constant vector"],
    }
    folder = Path(os.environ.get("SETKA_DATA", "."))
    if not all((folder / arguments.split()[0]).exists() for arguments in facts):
        raise Skip("the public data is not in $SETKA_DATA")
    for arguments, expected in facts.items():
        result = launch("bin/setka-solve", f"{arguments} -compare -ksp_max_it 300", cwd=folder)
        assert result.returncode == 0 and all(words in result.stdout for words in expected), result.stdout
        winner = re.escape(re.search(r"^fastest: (.*)", result.stdout, re.MULTILINE)[1])
        assert float(re.search(rf"^\w+ +{winner}  .* (\S+)$", result.stdout, re.MULTILINE)[1]) <= 2e-8
