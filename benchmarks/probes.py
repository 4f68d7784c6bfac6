"""Measurements inside one process or job: `python -m benchmarks.probes TASK JSON`."""

from __future__ import annotations

import json
import sys
import time
import timeit
from typing import Any

import numpy as np

from benchmarks.workloads import random_islands
from hpc_kmc import Simulation, load_config, make_config
from hpc_kmc.elastic.mesh import zero_displacements
from hpc_kmc.elastic.operator import apply_stencil
from hpc_kmc.elastic.strain import Strain
from hpc_kmc.equilibrium import make_strain
from hpc_kmc.lattice.film import set_height
from hpc_kmc.parallel.halo import Slab
from hpc_kmc.parallel.team import world
from hpc_kmc.simulation import compile_kernels


def grow(settings: dict[str, Any] | str, save: str | None = None) -> dict[str, Any]:
    """The summary of a run of some settings, or of a config file."""
    config = load_config(settings) if isinstance(settings, str) else make_config(settings)
    with Simulation(config) as simulation:
        simulation.advance()
        if save:
            np.savetxt(save, simulation.height(), "%d")
        return simulation.summary()


def take_turns(settings: dict[str, Any]) -> tuple[float, float]:
    """How many times as fast all ranks grow a film as the mean one alone, and as the slowest.

    They grow it together and each alone by turns of ten steps, too short for a core's speed to
    drift far.
    """
    config, team = make_config(settings), world()

    def turn(simulation: Simulation) -> float:
        team.sum(0)  # start together
        began = simulation.evolve_seconds
        simulation.advance(10)
        return simulation.evolve_seconds - began

    with Simulation(config) as shared, Simulation(config, team.alone().comm) as own:
        seconds = []
        while not shared.finished:
            seconds.append((turn(own), turn(shared)))
    alone, together = np.transpose(team.allgather(seconds))  # each (turns, ranks)
    total = together.max(axis=1).sum()
    return alone.mean(axis=1).sum() / total, alone.max(axis=1).sum() / total


def _strain(height: np.ndarray, preconditioner: str = "multigrid") -> Strain:
    """A film with its tables made and its kernels loaded, and still in the reference state."""
    settings = {"lattice.size": len(height), "physics.misfit": 0.04, "run.steps": 0}
    config = make_config(settings | {"solver.preconditioner": preconditioner})
    compile_kernels(config)
    strain = make_strain(Slab(world(), len(height)), height, config)
    assert strain is not None
    strain.solve(0.9)
    return strain


def cold_solve(size: int, seed: int, preconditioner: str) -> tuple[int, float]:
    """Iterations and seconds to 1e-8."""
    strain, began = _strain(random_islands(size, seed), preconditioner), time.perf_counter()
    return strain.solve(1e-8), time.perf_counter() - began


def removal_by_solve(film: str) -> float:
    """Mean seconds to solve a film again without one of its top atoms, from its equilibrium."""
    height = np.loadtxt(film, np.int32)
    solved = _strain(height)
    solved.solve(1e-8)
    solved.adopt(local=False)
    mesh, times = solved.field.mesh, []
    for x, y in np.random.default_rng(1).choice(np.argwhere(height > 0), 20):
        set_height(mesh.height, mesh.size, x, y, height[x, y] - 1)
        times.append(min(timeit.repeat(lambda: solved.solve(1e-4), number=1, repeat=2)))
        set_height(mesh.height, mesh.size, x, y, height[x, y])
    return float(np.mean(times))


def bandwidth(size: int) -> tuple[float, float]:
    """The bytes a second that K's stencil must read and write, and those of an array's copy."""
    operator = _strain(random_islands(size)).solver.operator
    mesh, plane = operator.mesh, operator.substrate.plane
    source, target = (zero_displacements(mesh, float) + 1 for _ in range(2))
    arguments = (mesh, operator.springs, source, plane, (0.0, -1.0), 0, mesh, target)
    stencil = min(timeit.repeat(lambda: apply_stencil(*arguments), number=1, repeat=7))
    copy = min(timeit.repeat(lambda: np.copyto(target, source), number=1, repeat=7))
    moved = 2 * source.nbytes
    return (moved + plane.nbytes + mesh.height.nbytes) / stencil, moved / copy


def traffic(settings: dict[str, Any]) -> dict[str, dict[str, float]]:
    """What a rank sends, and the seconds that it takes, in a cycle and in a global solve."""

    def totals() -> dict[str, float]:
        summary = simulation.summary()
        seconds = {"seconds": summary["evolve_seconds"], "step": summary["step"]}
        return summary["traffic"] | simulation.counts() | seconds

    with Simulation(make_config(settings)) as simulation:
        cycle_steps = simulation.config.kmc.light_sweeps
        simulation.advance(cycle_steps)
        start = totals()
        simulation.advance(40 * cycle_steps)  # the first global solve comes later than this
        quiet = totals()
        assert quiet["solves"] == start["solves"]
        simulation.advance()
        end = totals()
    cycle = {key: (quiet[key] - start[key]) / 40 for key in start}
    cycles, solves = (end["step"] - quiet["step"]) / cycle_steps, end["solves"] - quiet["solves"]
    solve = {key: (end[key] - quiet[key] - cycles * cycle[key]) / solves for key in start}
    return {"cycle": cycle, "solve": solve | {"cycles": cycles / solves}}


if __name__ == "__main__":
    offered = (grow, take_turns, cold_solve, removal_by_solve, bandwidth, traffic)
    tasks: dict[str, Any] = {task.__name__: task for task in offered}
    result = tasks[sys.argv[1]](**json.loads(sys.argv[2]))
    if world().rank == 0:
        print(json.dumps(result))
