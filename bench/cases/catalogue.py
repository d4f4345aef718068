"""Stand-ins for the systems that users of other solvers report trouble with, by kind."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from cases import scalar, systems
from cases.rows import System, write

KINDS: dict[str, list[Callable[[float], System]]] = {
    "wide stencil": [scalar.wide19, scalar.plate, scalar.high_order],
    "almost a grid": [scalar.wells_rows, scalar.fault, scalar.pores_only, scalar.ghost_cylinder, scalar.sliding_2],
    "nonsymmetric": [scalar.dry_cells, scalar.dry_cells_large],
    "system": [systems.beam, systems.beam_by_component, systems.euler_blocks],
    "beyond multigrid": [scalar.helmholtz, systems.curl_curl],
    "saddle": [systems.mean_multiplier, systems.sticky_air, systems.grad_div],
}
KIND = {case.__name__: kind for kind, cases in KINDS.items() for case in cases}
CASES = {case.__name__: case for cases in KINDS.values() for case in cases}


def provide(folder: Path, name: str, scale: float = 1) -> Path:
    """The file of a case for bench/zoo.c, which is written unless the folder has it."""
    path = folder / (name if scale == 1 else f"{name}-{scale}")
    if not Path(f"{path}.info").exists():
        folder.mkdir(parents=True, exist_ok=True)
        write(path, CASES[name](scale))
    return path
