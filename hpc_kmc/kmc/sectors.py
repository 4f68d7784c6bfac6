"""Cycles on several ranks: all sweep the same half of their slabs at once, and then exchange.

After Shim and Amar, Phys. Rev. B 71 (2005) 125432, with sectors made of links (see `sweeps`).
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpc_kmc.elastic.strain import Strain
from hpc_kmc.kmc import windows
from hpc_kmc.kmc.rules import Rules
from hpc_kmc.kmc.streams import SECTOR_ORDER, shared_draw
from hpc_kmc.kmc.sweeper import Sweeper
from hpc_kmc.parallel.halo import DOWN, UP, Slab

LOWER, UPPER = 0, 1
#: The way to each sector's seam.
OUTWARD = (DOWN, UP)
#: The rows at a seam that a light sweep needs: the one that it reaches, and the one beyond.
LIGHT_ROWS = 2


class Message(NamedTuple):
    """Rows of heights that go one way, and those that arrive meanwhile."""

    direction: int
    outgoing: np.ndarray
    incoming: np.ndarray
    first_row: int  # where the incoming rows belong


class SectorSweeper(Sweeper):
    def __init__(
        self, slab: Slab, height: np.ndarray, rules: Rules, strain: Strain | None, window: float
    ) -> None:
        super().__init__(slab, height, rules, strain)
        self._window = window
        # In a thin slab a sector reaches rows that lie in the halo of the far neighbour too.
        self._thin = slab.thinnest <= 2 * slab.halo + 1
        self._messages = [
            {direction: self._message(sector, direction) for direction in (DOWN, UP)}
            for sector in (LOWER, UPPER)
        ]
        self._short_messages = [self._short_message(sector) for sector in (LOWER, UPPER)]

    def run(self, last_step: int, atom_mark: int, solve: Callable[[bool], None]) -> None:
        clock, rules = self.clock, self.rules
        while clock["step"] < last_step and clock["atoms"] < atom_mark:
            step = int(clock["step"])
            if not rules.exact:
                for light_step in range(step, step + rules.cycle_steps):
                    self._light_sweep(light_step, light_step == step + rules.cycle_steps - 1)
            self._strong_sweep(step, solve)
            clock["step"] += rules.cycle_steps

    def _light_sweep(self, step: int, last: bool) -> None:
        self._land(step, 0.0, 1.0)
        first, second = self._order(step, 0)
        for sector in (first, second):
            windows.light_window(self.handle, step, sector, self._place(0, sector))
            if last:
                self._exchange(sector, whole_halo=sector == second)
            else:
                self._send(self._short_messages[sector])

    def _strong_sweep(self, step: int, solve: Callable[[bool], None]) -> None:
        rules, clock = self.rules, self.clock
        solving = rules.strained and not rules.local
        count = math.ceil(1 / self._window - 1e-9) if rules.exact else 1
        if solving:
            # Windows of about J hops in all, going by the last sweep.
            count = max(
                count, round(self.slab.sum(clock["unsolved_hops"]) / rules.hops_per_solve / 2)
            )
            clock["unsolved_hops"] = 0
            if not rules.exact:
                self._resume(windows.settle)
                solve(False)
        for window in range(count):
            if rules.exact:
                self._land(step, window / count, (window + 1) / count)
            first, second = self._order(step, window + 1)
            clock["downward"] = first == UPPER  # so that the two sectors' bands make one pass
            if solving or self._thin:
                for sector in (first, second):
                    self._strong_window(sector, window, count)
                    self._exchange(sector, whole_halo=True)
                    if solving:
                        self._resume(windows.settle)
                        solve(True)
            else:
                self._overlapped_windows(first, second, window, count)
        self._resume(windows.settle)
        if rules.local and self.strain:
            self.strain.share_edges()
            self._resume(windows.settle)

    def _overlapped_windows(self, first: int, second: int, window: int, count: int) -> None:
        """Go on into the second sector, and wait for the neighbour only on reaching the seam."""
        self._strong_window(first, window, count)
        direction, outgoing, incoming, row = self._messages[first][OUTWARD[first]]
        departure, arrival = self.slab.begin_shift(direction, outgoing, incoming)
        self.clock["seam_pending"] = True
        self._strong_window(second, window, count)
        self.slab.wait(arrival)
        windows.take_heights(self.handle, row, incoming)
        self.clock["seam_pending"] = False
        self._strong_window(second, window, count)
        self.slab.wait(departure)
        self._exchange(second, whole_halo=True)

    def _strong_window(self, sector: int, window: int, count: int) -> None:
        self._resume(windows.strong_window, sector, self._place(window, sector), 1 / count)

    def _land(self, step: int, begin: float, end: float) -> None:
        windows.land(self.handle, step, self.slab.start - self.slab.halo, begin, end)

    def _order(self, step: int, window: int) -> tuple[int, int]:
        first = shared_draw(self.rules.seed, step, SECTOR_ORDER, window) & 1
        return first, 1 - first

    def _place(self, window: int, sector: int) -> int:
        return (window * self.slab.size + self.slab.start) * 2 + sector

    def _message(self, sector: int, direction: int) -> Message:
        """The upper sector's links reach the next rank's first row, so that row counts as ours."""
        slab, height = self.slab, self.system.film.height
        if direction == DOWN:
            outgoing, row = height[slab.first + sector : slab.first + slab.halo], slab.last + sector
        else:
            outgoing, row = height[slab.last - slab.halo : slab.last + sector], 0
        return Message(direction, outgoing, np.zeros_like(outgoing), row)

    def _short_message(self, sector: int) -> Message:
        direction, outgoing, incoming, row = self._messages[sector][OUTWARD[sector]]
        skip = 0 if direction == DOWN else len(outgoing) - LIGHT_ROWS
        near = slice(skip, skip + LIGHT_ROWS)
        return Message(direction, outgoing[near], incoming[near], row + skip)

    def _exchange(self, sector: int, whole_halo: bool) -> None:
        """Pass on the heights that a window changed. Sweeps need only those at its own seam."""
        for way in (DOWN, UP) if whole_halo and self._thin else (OUTWARD[sector],):
            self._send(self._messages[sector][way])

    def _send(self, message: Message) -> None:
        direction, outgoing, incoming, row = message
        self.slab.shift(direction, outgoing, incoming)
        windows.take_heights(self.handle, row, incoming)
