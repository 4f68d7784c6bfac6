"""Keeping a large lattice's strong sweep within the processor's cache.

Hops scattered over a million columns would each wait for main memory. So with local updates, the
accelerated scheme sweeps a large lattice one band of rows after another, up or down at random,
and follows the light sweeps' changes only as it comes to them. Bands are to one rank what sectors
are to many, and like them change only the order of hops at their edges.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from hpc_kmc.elastic.mesh import base, prefetch
from hpc_kmc.elastic.relax import Field
from hpc_kmc.jit.compile import inline, routine
from hpc_kmc.jit.lanes import simd
from hpc_kmc.jit.memory import LANES
from hpc_kmc.lattice.film import Film, enlist, length, member
from hpc_kmc.lattice.layout import PAD

#: A lattice of this many stacks, 128², fits in cache as it is.
FEW_STACKS = 1024
#: A band has this many stacks, or as many as fill eight rows.
BAND_STACKS = 256
#: Changes within this many rows of a band are followed before it is swept.
REACH = 3


class Bands(NamedTuple):
    stacks: int  # in each band: a power of two, so that a band is a branch of the tree of bounds
    waiting: np.ndarray  # (rows,): how many of a row's changed columns have been set aside


def make_bands(rows: int, tiles: int, leaves: int, wanted: bool) -> Bands:
    stacks = max(BAND_STACKS, 1 << (8 * tiles - 1).bit_length())
    banded = wanted and rows * tiles > FEW_STACKS
    return Bands(min(stacks, leaves) if banded else leaves, np.zeros(rows, np.int64))


@inline
def set_aside(bands: Bands, film: Film) -> None:
    """Take the changed columns off their list. They stay marked, so that `admit` finds them."""
    for index in range(length(film.changed)):
        bands.waiting[member(film.changed, index)[0]] += 1
    film.changed.cells[0, 0] = 0


@simd()
def _prefetch_tile(film: Any, field: Any, rate: Any, x: Any, tile: Any) -> None:
    for height in (film.height, field.mesh.height):
        height.prefetch(x, tile * LANES + PAD)
    for axis in range(3):
        field.far.prefetch(x, tile, axis, 0)
    field.span.prefetch(x, tile, 0)
    rate.prefetch(x, tile, 0)


@routine
def admit(bands: Bands, film: Film, field: Field, rate: np.ndarray, first: int, last: int) -> None:
    """List the columns that were set aside in some rows, which may run over the periodic edge."""
    mesh = field.mesh
    rows, tiles = mesh.top.shape
    for row in range(first, last + 1):
        x = row % rows
        if not bands.waiting[x]:
            continue
        if 8 * bands.waiting[x] > tiles:  # busy enough that all of the row will be needed
            for tile in range(tiles):
                _prefetch_tile(film, field, rate, x, tile)
                for z in range(mesh.top[x, tile] + 1):
                    prefetch(field.u, base(mesh, x, tile) + z)
        bands.waiting[x] = 0
        for y in range(film.size):
            if film.changed.listed[np.uint64(x), np.uint64(y)]:
                film.changed.listed[x, y] = False
                enlist(film.changed, x, y)
