"""Short runs over random sizes, rank counts and extreme but legal settings."""

import itertools

import numpy as np
import pytest

from hpc_kmc import grow, read_snapshot

CHOICES = {
    "lattice.size": [4, 5, 7, 8, 9, 11, 12, 13, 17],
    "lattice.initial": [0, 1, 6, "rough", "pillar"],
    "physics.misfit": [0.06, 0, 1e-9, -0.04, 0.5],
    "physics.bond_energy": [2, 0, 0.3, 1000],
    "physics.flux": [1e-2, 0, 1e-12, 0.3],
    "physics.site_energy": ["springs", "componentwise"],
    "physics.subtract_adatom_energy": [False, True],
    "physics.step_edge_barrier": [0, 2, 1000],
    "kmc.light_sweeps": [5, 1, 17],
    "kmc.elastic_update": ["local", "global"],
    "kmc.tolerance": [0.025, 1e-4, 0.9],
    "kmc.hops_per_solve": [8, 1, 10**9],
    "solver.rtol": [1e-2, 1e-9, 0.9],
    "solver.preconditioner": ["multigrid", "none"],
    "run.steps": [20, 0, 1, 7],
    "run.seed": [0, 1, 2**63 - 1],
    "output.snapshot_every": [0.5, "1 steps", 1e-9, 1e6],
}
SPRINGS = [(500, 250), (1e-6, 1e-6), (1e9, 1e9), (1000, 10), (10, 1000)]


def draw_case(random):
    """Every rank draws the same case from the same seed."""
    case = {key: values[random.integers(len(values))] for key, values in CHOICES.items()}
    case["physics.k_longitudinal"], case["physics.k_diagonal"] = SPRINGS[random.integers(5)]
    size, initial = case["lattice.size"], case["lattice.initial"]
    height = random.integers(0, 4, (size, size)) if initial == "rough" else np.zeros((size,) * 2)
    if initial == "pillar":
        height[tuple(random.integers(size, size=2))] = 25
    if case["physics.flux"] > 0.1:
        case["run.steps"] = min(case["run.steps"], 7)  # Such films get tall, and slow to solve.
    return case, height if isinstance(initial, str) else height + initial


@pytest.mark.mpi
@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize(
    "seed",
    [
        *(pytest.param(n, marks=pytest.mark.slow if n == 6 else ()) for n in range(16)),
        *(pytest.param(n, marks=pytest.mark.validation) for n in range(16, 200)),
    ],
)
def test_any_legal_run_keeps_its_atoms_and_resumes_exactly(film, team, shared_path, story, seed):
    random = np.random.default_rng(seed)
    case, height = draw_case(random)
    if isinstance(case["lattice.initial"], str):
        case["lattice.initial"] = shared_path / "film.npy"
        team.on_first(lambda: np.save(case["lattice.initial"], height))
    case |= {"run.coverage": None, "output.sample_every": "3 steps"}
    ranks = 1 + random.integers(12) % team.size
    with team.split(team.rank >= ranks) as group:
        if team.rank >= ranks:
            return
        whole, rows = grow(film("whole", case), group), itertools.count()
        grow(film("broken", case), group, callback=lambda _: next(rows) == 1)
        broken = grow(film("broken", case), group, resume=True)
    first, last = read_snapshot(whole.snapshots[0]), read_snapshot(whole.snapshots[-1])
    assert np.array_equal(first.height, height) and last.height.min() >= 0, case
    assert last.height.sum() == height.sum() + whole.summary["deposited"], case
    assert 0 <= last.step - case["run.steps"] < case["kmc.light_sweeps"], case
    assert np.all(np.isfinite(last.site_energy)) and not last.site_energy[last.height == 0].any()
    assert last.site_energy.min() >= 0 and last.elastic_energy >= 0, case
    assert story(broken.path) == story(whole.path), case
