"""Deposition and the two kinds of sweep, as Poisson processes that draw only what can matter.

A sweep lasts one unit of time, in which every column is picked once on average. On several ranks
it moves atoms along the links of one sector only: those within the sector's rows but the last,
and those between its rows. A hop and its reverse then always fall in the same sector.
"""

from __future__ import annotations

import math

import numpy as np

from hpc_kmc.elastic.energy import level_energies
from hpc_kmc.elastic.removal import removal_energy
from hpc_kmc.jit.compile import inline, routine
from hpc_kmc.jit.memory import LANES
from hpc_kmc.kmc.bands import REACH, admit, set_aside
from hpc_kmc.kmc.bounds import pick
from hpc_kmc.kmc.light import place
from hpc_kmc.kmc.streams import DEPOSITION, below, draw, exponential, key, uniform
from hpc_kmc.kmc.system import System, catch_up, change_height, note_change
from hpc_kmc.lattice.bonds import ADATOM_BONDS
from hpc_kmc.lattice.film import bonds_at, enlist, height_at, on_terrace, set_height, wrap

#: Why a sweep returned. After any pause, calling it again takes it up where it stopped.
DONE, NEEDS_ROOM, NEEDS_SOLVE, NEEDS_SEAM = range(4)

#: A window ends early, and is reported, after this many picks for each column and this many more.
STALL_PICKS = (500, 100_000)


@inline
def begin_step(system: System, step: int) -> None:
    system.landings.counter = key(system.rules.seed, step, DEPOSITION, 0)
    system.clock.next_landing = exponential(system.landings) / system.rules.arrivals


@routine
def deposit(system: System, first_row: int, until: float) -> None:
    """Land the atoms that are due by a time within the step.

    Every rank draws all landings, and keeps those on its rows, which start at the lattice's
    `first_row`. So halos and the coverage are right with no message.
    """
    clock, film, stream = system.clock, system.film, system.landings
    while clock.next_landing <= until:
        x, y = (below(stream, film.size) - first_row) % film.size, below(stream, film.size)
        for row in range(x, len(film.height), film.size):
            change_height(system, row, y, height_at(film.height, row, y) + 1)
        clock.atoms += 1
        clock.next_landing += exponential(stream) / system.rules.arrivals


@inline
def _destination(system: System, sector: int, x: int, y: int, way: int) -> tuple[int, int, bool]:
    """The side column in one of four ways, and whether the link to it is in the sector."""
    sign = 2 * (way & 1) - 1
    dx, dy = sign * (way >> 1), sign * (1 - (way >> 1))
    rows = system.bounds.sectors
    allowed = len(rows) == 1 or rows[sector, 0] <= x + min(dx, 0) < rows[sector, 1]
    return wrap(x + dx, len(system.film.height)), wrap(y + dy, system.film.size), allowed


@inline
def light_sweep(system: System, sector: int) -> None:
    """Each atom with at most five bonds hops at unit rate, whatever the strain."""
    film, light, stream, height = system.film, system.light, system.hops, system.film.height
    crossing = math.exp(-system.rules.edge_barrier)
    time = 0.0
    while light.columns[0, 0]:
        time += exponential(stream) / light.columns[0, 0]
        if time >= 1:
            break
        bits = draw(stream)
        slot = np.uint64(1) + (
            (bits >> np.uint64(32)) * np.uint64(light.columns[0, 0]) >> np.uint64(32)
        )
        x, y = np.int64(light.columns[slot, 0]), np.int64(light.columns[slot, 1])
        to_x, to_y, allowed = _destination(system, sector, x, y, np.int64(bits & np.uint64(3)))
        ground, to_ground = height_at(height, x, y) - 1, height_at(height, to_x, to_y)
        if not allowed or (ground != to_ground and crossing < 1 and uniform(stream) >= crossing):
            continue
        system.clock.light_hops += 1
        set_height(height, film.size, x, y, ground)
        if on_terrace(height, x, y, ground) and on_terrace(height, to_x, to_y, ground):
            # Most hops: an adatom on a terrace stays one, and makes no other atom light or strong.
            set_height(height, film.size, to_x, to_y, ground + 1)
            light.slot[np.uint64(x), np.uint64(y)] = 0
            place(light, slot, to_x, to_y)
            note_change(system, x, y)
            note_change(system, to_x, to_y)
        else:
            change_height(system, x, y, ground)
            change_height(system, to_x, to_y, to_ground + 1)


@inline
def _site_energy(system: System, x: int, y: int, needed: float) -> float:
    """ΔE in kT. A removal energy is only as exact as it takes to compare it with `needed`."""
    rules, field, bounds = system.rules, system.field, system.bounds
    if not rules.strained:
        return 0.0
    tile, lane, unit = y // LANES, y % LANES, rules.energy_unit
    strip = (x, tile, np.int64(height_at(field.mesh.height, x, y)))
    level_energies(field.mesh, field.springs, field.u, rules.componentwise, strip, bounds.energy)
    own = np.float64(bounds.energy[lane])
    if not rules.removal:
        return unit * own
    limits = (1 / unit, needed / unit)
    energy, upper = removal_energy(
        field.mesh, field.springs, field.u, (x, y), limits, system.scratch
    )
    # A loose bound is tightened, or it could draw the same atom in vain millions of times.
    bounds.gain[x, tile, lane] = upper / max(own, 1e-3 / unit)
    enlist(bounds.stale, x, tile)
    return unit * energy


@routine
def strong_sweep(system: System, sector: int, until: float) -> int:
    """Hops at rates that depend on bonds and strain, up to a time within the sweep.

    In the accelerated scheme those are the atoms with more than five bonds, at min(1, Q Γ). In
    the exact scheme they are all top atoms, at Γ.
    """
    clock, rows = system.clock, system.bounds.sectors[sector]
    count = -(-(rows[1] - rows[0] + 1) * system.bounds.rate.shape[1] // system.bands.stacks)
    while clock.band or clock.bands_begun < count:
        if not (clock.band or _open_band(system, sector, count)):
            return NEEDS_SEAM
        reason = _sweep_band(system, sector, until)
        if reason != DONE:
            return reason
        clock.band = 0
    clock.bands_begun = 0
    return DONE


@inline
def _open_band(system: System, sector: int, count: int) -> bool:
    """Move on to the next of a sector's bands, unless it needs heights that are still under way."""
    clock, bands, bounds = system.clock, system.bands, system.bounds
    first, last, tiles = bounds.sectors[sector, 0], bounds.sectors[sector, 1], bounds.rate.shape[1]
    if count > 1 and clock.bands_begun == 0 and len(bounds.sectors) == 1:
        clock.downward = below(system.hops, 2)
    band = count - 1 - clock.bands_begun if clock.downward else clock.bands_begun
    low = first + band * bands.stacks // tiles - REACH
    high = min(first + (band + 1) * bands.stacks // tiles, last) + REACH
    if clock.seam_pending and (low <= first if clock.downward else high >= last):
        return False
    if count > 1:
        if clock.bands_begun == 0:
            set_aside(bands, system.film)
        admit(bands, system.film, system.field, bounds.rate, low, high)
        clock.time = 0.0
    clock.band = bounds.tree.shape[1] // 2 // bands.stacks + band
    clock.bands_begun += 1
    return True


@inline
def _sweep_band(system: System, sector: int, until: float) -> int:
    rules, clock, stream, height = system.rules, system.clock, system.hops, system.film.height
    most_picks = STALL_PICKS[0] * len(height) * rules.size + STALL_PICKS[1]
    behind = True
    while True:
        if behind and not catch_up(system):
            return NEEDS_ROOM
        if clock.unsolved_hops >= rules.hops_per_solve:
            return NEEDS_SOLVE
        clock.time += exponential(stream) / system.bounds.tree[sector, clock.band]
        if not clock.time < until or clock.picks >= most_picks:
            clock.stalls += clock.time < until
            clock.time, clock.picks = until, 0
            return DONE
        clock.picks += 1
        behind = rules.removal

        x, y, bound = pick(system.bounds, sector, clock.band, stream)
        to_x, to_y, allowed = _destination(system, sector, x, y, below(stream, 4))
        if not allowed or bound == 0:
            continue
        level, bonds = height_at(height, x, y), bonds_at(height, x, y)
        if level == 0 or not (rules.exact or bonds > ADATOM_BONDS):
            continue
        clock.candidates += 1
        log_rate = rules.log_boost - rules.bond_energy * (bonds - ADATOM_BONDS)
        barrier = rules.edge_barrier * (height_at(height, to_x, to_y) + 1 != level)
        mark = math.log(bound) - exponential(stream)
        log_rate += _site_energy(system, x, y, mark + barrier - log_rate)
        clock.bound_breaches += min(log_rate, rules.log_ceiling) > math.log(bound) + 1e-4
        if log_rate - barrier <= mark:
            continue

        change_height(system, x, y, level - 1)
        change_height(system, to_x, to_y, height_at(height, to_x, to_y) + 1)
        clock.light_hops += bonds <= ADATOM_BONDS
        clock.strong_hops += bonds > ADATOM_BONDS
        clock.saturated_hops += log_rate - barrier > rules.log_ceiling
        clock.unsolved_hops += 1
        behind = True
