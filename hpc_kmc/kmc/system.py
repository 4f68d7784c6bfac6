"""Everything that the sweeps work on, and how its parts are kept in step when the film changes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpc_kmc.elastic.relax import Field, follow, has_room, relax
from hpc_kmc.elastic.removal import Scratch
from hpc_kmc.jit.clock import nanoseconds
from hpc_kmc.jit.compile import inline, routine
from hpc_kmc.jit.memory import LANES, record
from hpc_kmc.kmc.bands import Bands
from hpc_kmc.kmc.bounds import REMOVAL_GAIN, Bounds, renew_stale
from hpc_kmc.kmc.light import LightAtoms, review_around
from hpc_kmc.kmc.rules import Rules
from hpc_kmc.lattice.film import Film, clear, enlist, height_at, length, member, set_height, wrap

#: What a rank counts over a run. They are summed over ranks when asked for.
COUNTS = ("light_hops", "strong_hops", "saturated_hops", "candidates", "bound_breaches", "stalls")


class System(NamedTuple):
    rules: Rules
    film: Film
    light: LightAtoms
    bounds: Bounds
    bands: Bands
    field: Field
    scratch: Scratch
    clock: Any
    hops: Any  # the stream of the sweep under way
    landings: Any  # the stream of this step's deposition


def make_clock() -> Any:
    return record(
        step=np.int64,  # at the start of the cycle under way
        atoms=np.int64,  # on the whole lattice
        time=float,  # within the sweep under way, from 0 to 1
        next_landing=float,  # within the step under way
        bands_begun=np.int64,
        band=np.int64,  # its node in the tree of bounds, or 0 between bands
        downward=np.int64,
        seam_pending=np.int64,  # whether the heights at the seam ahead are still under way
        picks=np.int64,  # in this band
        unsolved_hops=np.int64,
        paused=np.int64,  # whether a cycle was left in its strong sweep
        relax_nanoseconds=np.int64,
        **dict.fromkeys(COUNTS, np.int64),
    )


@inline
def note_change(system: System, x: int, y: int) -> None:
    if not system.rules.uniform_bound:
        enlist(system.film.changed, x, y)


@inline
def change_height(system: System, x: int, y: int, height: int) -> None:
    set_height(system.film.height, system.film.size, x, y, height)
    note_change(system, x, y)
    if not system.rules.exact:
        review_around(system.light, system.film.height, x, y)


@inline
def _mark_stale(bounds: Bounds, size: int, x: int, y: int) -> None:
    """A changed column changes the bonds of its eight neighbours."""
    west, east = wrap(y - 1, size), wrap(y + 1, size)
    for dx in (-1, 0, 1):
        row = wrap(x + dx, len(bounds.rate))
        for column in (west, y, east):
            enlist(bounds.stale, row, column // LANES)
            if len(bounds.gain):
                bounds.gain[row, column // LANES, column % LANES] = REMOVAL_GAIN


@routine
def catch_up(system: System) -> bool:
    """Bring strain and bounds up to date. False, with nothing done, if storage must grow first."""
    rules, film, field, bounds = system.rules, system.film, system.field, system.bounds
    if rules.strained and not has_room(field.mesh, film):
        return False
    for index in range(length(film.changed)):
        x, y = member(film.changed, index)
        if not rules.strained or height_at(film.height, x, y) != height_at(field.mesh.height, x, y):
            _mark_stale(bounds, film.size, x, y)
    if rules.strained:
        began = nanoseconds()
        follow(field, film, rules.local)
        relax(field, bounds.stale)
        system.clock.relax_nanoseconds += nanoseconds() - began
    clear(film.changed)
    renew_stale(bounds, film, field, rules)
    return True
