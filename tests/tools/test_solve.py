"""setka-solve, as a user runs it."""

import gzip
import math
import os
import re
import signal
import struct
import subprocess
import tempfile
from pathlib import Path

from support.launch import BUILD, ENVIRONMENT, Skip, launch, petsc_has

MATRIX_CLASS, VECTOR_CLASS, INDEX_SET_CLASS, BAG_CLASS = 1211216, 1211214, 1211218, 1211219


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


def scalars(values, kind):
    """The kinds are f, d and g for single, double and quadruple precision, and F and D for complex numbers."""
    if kind in "FD":
        return scalars([part for value in values for part in (value.real, value.imag)], kind.lower())
    if kind != "g":
        return struct.pack(f">{len(values)}{kind}", *values)
    doubles = struct.unpack(f">{len(values)}Q", scalars(values, "d"))
    quads = (bits and bits >> 63 << 127 | (bits % 2**63 + ((16383 - 1023) << 52)) << 60 for bits in doubles)
    return b"".join(bits.to_bytes(16, "big") for bits in quads)


def vector(values, integer="i", real="d"):
    return struct.pack(f">2{integer}", VECTOR_CLASS, len(values)) + scalars(values, real)


def binary(entries, rhs=(), integer="i", real="d"):
    n, order = max(entries)[0] + 1, sorted(entries)
    header = [MATRIX_CLASS, n, n, len(order), *(sum(i == row for i, _ in order) for row in range(n))]
    data = struct.pack(f">{len(header) + len(order)}{integer}", *header, *(j for _, j in order))
    data += scalars([entries[position] for position in order], real)
    return data + (vector(rhs, integer, real) if rhs else b"")


def product(entries, x):
    b = [0] * len(x)
    for (i, j), value in entries.items():
        b[i] += value * x[j]
    return b


def solve(arguments, status=0, ranks=1, **files):
    """The output, and the file x if it was written."""
    with tempfile.TemporaryDirectory() as folder:
        for name, data in files.items():
            Path(folder, name).write_bytes(data)
        result = launch("bin/setka-solve", arguments, ranks, cwd=folder)
        assert result.returncode == status, f"{arguments} ended with {result.returncode}:\n{result.stdout}"
        assert "PETSC ERROR" not in result.stdout, result.stdout
        return result.stdout, next((path.read_bytes() for path in Path(folder).glob("x*")), None)


def assert_solution(solution, expected, tolerance=1e-6):
    values = [complex(*map(float, line.split())) for line in solution.decode().splitlines()[2:]]
    assert len(values) == len(expected)
    assert all(abs(value - right) < tolerance for value, right in zip(values, expected)), values


def assert_parabola(solution):
    """-u'' = 2 on five inner nodes."""
    assert_solution(solution, [5, 8, 9, 8, 5])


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
    _, saved = solve("A -rhs b -solution x.bin", ranks=2, **files)
    assert_parabola(solve("A -rhs b -solution x", A=market({(i, i): 1 for i in range(5)}), b=saved)[1])


def test_other_objects_may_follow_the_system():
    line, rhs = laplacian(5), vector([2] * 5)
    index_set, bag = struct.pack(">4i", INDEX_SET_CLASS, 2, 0, 1), struct.pack(">3i", BAG_CLASS, 0, 0)
    for rest in (rhs + index_set, index_set + rhs, rhs + bag):
        assert_parabola(solve("A -solution x", A=binary(line) + rest)[1])
    # With these 52 bytes behind it, the matrix would end with the file if it were in double precision.
    single = binary(line, [2] * 5, real="f") + vector([1] * 4, real="f")
    assert_parabola(solve("A -solution x", A=single)[1])


def test_scalars_of_one_length_are_told_apart_or_asked_for():
    x, grid = [1, 2, 3, 4] * 3, laplacian(4, 3)

    def system(entries, kind):
        return binary(entries, product(entries, x), real=kind)

    for unit, kind in ((0.1, "d"), (3**20, "d"), (2**-30, "d"), (1 / 3, "f"), (1 / 3, "g")):
        scaled = {position: unit * value for position, value in grid.items()}
        assert_solution(solve("A -solution x", A=system(scaled, kind))[1], x, 1e-5)
    assert "-binary_scalars quad" in solve("A", 1, A=system(grid, "g"))[0]
    assert_solution(solve("A -binary_scalars quad -solution x", A=system(grid, "g"))[1], x)
    assert "-binary_scalars complex_single" in solve("A", 1, A=system(grid, "F"))[0]
    shifted = grid | {(0, 0): 4 + 1j}
    varied = {(i, j): value + 1j * math.sin(i + 2 * j) / 9 for (i, j), value in grid.items()}
    for entries, kind, options in (
        (shifted, "F", ""),
        (varied, "F", ""),
        (grid, "D", ""),
        (grid, "F", "-binary_scalars complex_single"),
    ):
        if petsc_has("PETSC_USE_COMPLEX"):
            assert_solution(solve(f"A {options} -solution x", A=system(entries, kind))[1], x, 1e-5)
        else:
            assert "the values are complex" in solve(f"A {options}", 1, A=system(entries, kind))[0]


def test_an_upper_triangle_is_not_taken_for_the_matrix():
    x, grid = [1, 2, 3, 4] * 3, laplacian(4, 3)
    for block in (1, 2):
        upper = {(i, j): value for (i, j), value in grid.items() if j // block >= i // block}
        assert "only an upper triangle" in solve("A", 1, A=binary(upper))[0]
        for meaning, entries in (("symmetric", grid), ("general", upper)):
            matrix = binary(upper, product(entries, x))
            assert_solution(solve(f"A -binary_triangle {meaning} -solution x", A=matrix)[1], x)


def test_large_rows_hide_no_error():
    """A penalty on one wall, a wall in other units, and a stiff square."""
    n, grid = 144, laplacian(12, 12)
    x = [1 + math.sin(i * i) for i in range(n)]
    stiff, square = dict(grid), {i + 12 * j for i in range(4, 8) for j in range(4, 8)}
    for i, j in grid:
        if i != j and {i, j} <= square:
            stiff[i, j] -= 1e8
            stiff[i, i] += 1e8
    penalty = grid | {(i, i): 1e30 for i in range(12)}
    units = {(i, j): value * (1e12 if i < 12 else 1) for (i, j), value in grid.items()}
    for entries, options in (
        (penalty, ""),
        (penalty, "-compare"),
        (units, ""),
        (stiff, "-ksp_type cg -pc_type jacobi"),
    ):
        output, solution = solve(f"A -rhs b -solution x {options}", A=market(entries), b=array(product(entries, x)))
        assert_solution(solution, x, 1e-5)
        if options == "-compare":
            advice = re.search(r"^options: (.*)", output, re.MULTILINE)[1]
            assert "repeated" not in solve(f"A -rhs b {advice}", A=market(entries), b=array(product(entries, x)))[0]
    walls = array([1e30] * 12 + [0] * (n - 12))
    output, solution = solve("A -rhs b -ksp_type preonly -pc_type jacobi -solution x", 2, A=market(penalty), b=walls)
    assert "large rows hide a residual" in output and solution is None, output


def test_a_tiny_shift_is_no_null_space_but_rounded_digits_are():
    floating, b = laplacian(6, 5, neumann=True), array([1] * 30)
    shift = 2**-42
    shifted = {(i, j): value + shift * (i == j) for (i, j), value in floating.items()}
    output, solution = solve(
        "A -rhs b -ksp_type preonly -pc_type lu -pc_factor_zeropivot 0 -ksp_rtol 0.1 -solution x",
        A=market(shifted),
        b=b,
    )
    assert "null space" not in output, output
    assert_solution(solution, [1 / shift] * 30, 0.01 / shift)
    noisy = {(i, j): value + shift * (-1) ** i * (i == j) for (i, j), value in floating.items()}
    assert "null space:    the constants" in solve("A -pc_type jacobi", A=market(noisy))[0]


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
        ("A", gzip.compress(good)[:-9], "cannot be decompressed"),
        ("A", good.replace(b"5 5 13", b"9000000000 9000000000 13"), "rows have no entry"),
        ("A", good.replace(b"5 5 13", b"5 5 2000000000"), "can be read on this machine"),
        ("A", packed[:12] + struct.pack(">i", 2000000000), "more entries than can be read on this machine"),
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


def test_the_advice_on_a_file_works():
    line = laplacian(5)
    good = market(line)
    banner, rest = good.split(b"\n", 1)
    lopsided = market(line | {(0, 1): -0.5})
    lower = market({(i, j): value for (i, j), value in line.items() if i >= j})
    for matrix, advice, mended in (
        (rest, f'Start the file with a line such as "{banner.decode()}"', good),
        (market({(i - 1, j - 1): value for (i, j), value in line.items()}), "Add 1 to every row and column", good),
        (lopsided.replace(b".", b","), "Write a decimal point", lopsided),
        (lopsided.replace(b"general", b"symmetric"), "write general in the banner", lopsided),
        (lopsided.replace(b"general", b"symmetric"), "Keep one triangle", lower.replace(b"general", b"symmetric")),
    ):
        assert advice in solve("A", 1, A=matrix)[0], advice
        solve("A", A=mended)
    assert "-compare tries other solvers" in solve("A -pc_type none -ksp_max_it 1", 2, A=good)[0]
    solve("A -pc_type none -ksp_max_it 1 -compare", A=good)


def test_a_file_beyond_the_memory_is_refused_unread():
    with tempfile.NamedTemporaryFile() as file:
        file.truncate(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGESIZE"))
        assert "larger than half of this machine's memory" in solve(file.name, 1)[0]


def test_a_closed_pipe_is_no_crash():
    reader, writer = os.pipe()
    os.close(reader)
    command = [BUILD / "bin/setka-solve", "/dev/stdin", "-compare"]
    pipes = {"input": market(laplacian(5)), "stdout": writer, "stderr": subprocess.PIPE}
    result = subprocess.run(command, env=ENVIRONMENT, check=False, **pipes)
    os.close(writer)
    assert result.returncode == -signal.SIGPIPE and b"PETSC ERROR" not in result.stderr, result.stderr


def test_the_count_of_entries_is_that_of_the_file():
    assert "2 rows, 2 entries" in solve("A -pc_type none", A=market({(0, 1): 1, (1, 0): 1}))[0]


def test_the_block_size_is_read_or_found():
    grid, block = laplacian(7, 5, neumann=True), {(0, 0): 3, (0, 1): 1, (1, 0): 1, (1, 1): 2}

    def system(row):
        mass = {(i, i, p, p): 0.1 for i in range(35) for p in range(2)}
        products = {(*ij, *pq): a * b for ij, a in grid.items() for pq, b in block.items()}
        return market({(row(i, p), row(j, q)): a + mass.get((i, j, p, q), 0) for (i, j, p, q), a in products.items()})

    for ranks in (1, 2):
        assert "block size:    2, from the entries" in solve("A", ranks=ranks, A=system(lambda i, p: 2 * i + p))[0]
    for scalar in (system(lambda i, p: i + 35 * p), market(laplacian(6, 6))):
        assert "block size" not in solve("A", A=scalar)[0]
    files = {"A": binary(laplacian(6)), "A.info": b"-vecload_block_size 2\n-matload_block_size 3\n"}
    assert "block size:    3, from the .info file" in solve("A", ranks=2, **files)[0]
    assert "bs=2" in solve("A -block_size 2 -ksp_view", **files)[0]


def test_a_factorisation_is_left_out_by_its_fill():
    """A ring with chords all over fills in, and one with as many short chords does not."""
    n = 6000
    for chord, fills in ((lambda i: (7 * i * i + 1237 * i) % 7919 % n, True), (lambda i: (i + 2) % n, False)):
        links = {(i, j): -1 for i in range(n) for j in ((i + 1) % n, chord(i)) if i != j}
        entries = links | {(j, i): -1 for i, j in links} | {(i, i): 20 for i in range(n)}
        output, _ = solve("A -compare -time_limit 0.05", A=market(entries))
        assert ("not run" in re.search(r"^PETSc +lu .*", output, re.MULTILINE)[0]) == fills, output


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
    assert "once the decoupled rows are eliminated" in output and "indefinite" in output, output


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
