"""The statistics of deposition and sweeps, on any number of ranks."""

import itertools

import numba
import numpy as np
import pytest

from hpc_kmc import Simulation
from tests import films, twins

pytestmark = pytest.mark.mpi

#: A quick run may miss a limit by a margin of some standard errors, and a long one by none.
LONG = [pytest.mark.validation, pytest.mark.timeout(1500)]


@numba.njit
def every_pick(size, cycles, sweeps, flux, bond_energy, barrier, seed):
    """The paper's scheme with no strain, pick by pick: its heights, and its two counts of hops."""
    np.random.seed(seed)
    h, hops = np.zeros((size, size), np.int64), np.zeros(2)
    for sweep in range(cycles * (sweeps + 1)):
        strong = sweep % (sweeps + 1) == sweeps
        for _ in range(0 if strong else np.random.poisson(flux * size**2)):
            h[np.random.randint(size), np.random.randint(size)] += 1
        for _ in range(size**2):
            x, y = np.random.randint(size), np.random.randint(size)
            k, bonds = h[x, y], 1
            for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                side = h[(x + dx) % size, (y + dy) % size]
                corner = h[(x + dx - dy) % size, (y + dx + dy) % size]
                bonds += int(corner >= k) + int(side >= k - 1) + int(side >= k) + int(side > k)
            if k == 0 or (bonds > 5) != strong:
                continue
            dx, dy = ((1, 0), (-1, 0), (0, 1), (0, -1))[np.random.randint(4)]
            to = (x + dx) % size, (y + dy) % size
            chance = sweeps * np.exp(-bond_energy * (bonds - 5)) if strong else 1.0
            if np.random.random() < chance * np.exp(-barrier * (h[to] + 1 != k)):
                h[x, y] -= 1
                h[to] += 1
                hops[int(strong)] += 1
    return h, hops


def measures(height, light_hops, strong_hops):
    return height.mean(), height.std(), twins.bonds(height).mean(), light_hops, strong_hops


@pytest.mark.parametrize(
    ("sweeps", "bond_energy", "barrier"),
    [(5, 1.0, 0.0), (5, 2.0, 2.0)],
    ids=["clipped rates", "step-edge barrier"],
)
@pytest.mark.slow
def test_growth_has_the_statistics_of_drawing_every_pick(team, sweeps, bond_energy, barrier):
    size, steps, flux, runs = max(24, 4 * team.size), 100, 0.012, 40
    ours, plain = [], []
    for seed in range(runs):
        settings = {
            "light_sweeps": sweeps,
            "bond_energy": bond_energy,
            "step_edge_barrier": barrier,
        }
        with Simulation(films.config(size, 0, flux=flux, seed=seed, **settings)) as simulation:
            simulation.advance(steps)
            counts = simulation.counts()
            ours.append(measures(simulation.height(), counts["light_hops"], counts["strong_hops"]))
        height, hops = every_pick(size, steps // sweeps, sweeps, flux, bond_energy, barrier, seed)
        plain.append(measures(height, *hops))
    assert twins.deviations(np.subtract(ours, plain), 0).max() < 5


def test_dimers_that_hardly_ever_break_do_so_at_their_rate():
    """So rare are these hops that the sweeps keep one bound for all atoms."""
    height = np.zeros((800, 800), int)
    height[::4, 0::4] = height[::4, 1::4] = 1
    with films.simulation(height, 0, flux=0, bond_energy=9, light_sweeps=5) as simulation:
        simulation.advance(150)
        hops = simulation.counts()["strong_hops"]
    expected = height.sum() * 150 * np.exp(-9)
    assert abs(hops - expected) < 5 * np.sqrt(expected)


@pytest.mark.parametrize("scheme", ["accelerated", "exact"])
def test_atoms_land_as_a_poisson_process(team, scheme):
    size, mean = max(8, 4 * team.size), 2.0
    settings = {"scheme": scheme, "light_sweeps": 1, "window": 0.3, "flux": mean / size**2}
    with Simulation(films.config(size, 0, **settings)) as simulation:
        atoms = [0]
        for _ in range(1500):
            simulation.advance(1)
            atoms.append(round(simulation.coverage * size**2))
        assert simulation.height().sum() == atoms[-1]
    landed = np.diff(atoms)
    moments = np.column_stack([landed, (landed - mean) ** 2, landed == 0])
    assert twins.deviations(moments, [mean, mean, np.exp(-mean)]).max() < 5


@pytest.mark.parametrize("scheme", ["accelerated", "exact"])
@pytest.mark.parametrize(("cycles", "margin"), [(2000, 5), pytest.param(300_000, 0, marks=LONG)])
@pytest.mark.slow
def test_a_lone_adatom_diffuses_with_a_quarter_along_and_across_seams(team, scheme, cycles, margin):
    size = max(16, 4 * team.size)
    height = np.zeros((size, size), int)
    height[0, 0] = 1
    with films.simulation(height, 0, flux=0, scheme=scheme, window=0.5) as simulation:
        places = np.zeros((cycles, 2), int)
        for place in places:
            simulation.advance(5)
            for x, y in np.argwhere(simulation.local_height()):
                place[:] = simulation.rows[0] + x, y
    moves = (np.diff(team.sum(places), axis=0) + size // 2) % size - size // 2
    diffusion = moves**2 / (2 * 5)
    assert twins.deviations(moves, 0).max() < 5
    assert twins.deviations(diffusion, 1 / 4, 0.02).max() < margin


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize(("runs", "margin"), [(50, 5), pytest.param(3000, 0, marks=LONG)])
@pytest.mark.slow
def test_no_row_is_richer_than_another(team, runs, margin):
    rows, profiles = 8, []
    for seed in range(runs):
        config = films.config(rows * team.size, 0, flux=0.01, coverage=2, seed=seed)
        with Simulation(config) as simulation:
            simulation.advance()
            height = simulation.height()
        profiles.append(height.reshape(team.size, rows, -1).mean(axis=(0, 2)) / height.mean())
    profiles = np.array(profiles)
    pairs = itertools.combinations(profiles.T, 2)
    assert max(twins.deviations(1 + a - b, 1, 0.01) for a, b in pairs) < margin


def test_a_step_edge_barrier_makes_mounds_with_no_strain(team):
    roughness = []
    for barrier in (0, 4):
        config = films.config(
            max(24, 4 * team.size), 0, flux=2e-3, coverage=5, step_edge_barrier=barrier
        )
        with Simulation(config) as simulation:
            simulation.advance()
            roughness.append(simulation.height().std())
    assert roughness[0] < 1 and roughness[1] > 1.3
