"""The parts of the table. Each yields rows of what was measured and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import programs, projection
from benchmarks.programs import probe
from benchmarks.workloads import ISLANDS, THIN, UNSTRAINED, Workload, random_islands
from hpc_kmc.parallel.slab import ranks_that_fit

Rows = Iterator[tuple[str, str]]


@dataclass
class Bench:
    folder: Path
    repeats: int
    baseline: Path | None
    kmcthinfilm: Path | None
    two_ranks: bool

    def rounds(self, **timers: Callable[[], float]) -> dict[str, np.ndarray]:
        """Each timer's times, with their turns interleaved."""
        rounds = [{name: timer() for name, timer in timers.items()} for _ in range(self.repeats)]
        return {name: np.array([times[name] for times in rounds]) for name in timers}

    def race(self, **timers: Callable[[], float]) -> dict[str, float]:
        """Each timer's best time."""
        return {name: times.min() for name, times in self.rounds(**timers).items()}


class Growth:
    """A timer of seconds a step, which keeps its last summary."""

    def __init__(self, settings: dict[str, Any], ranks: int = 1) -> None:
        self._run = partial(probe, "grow", ranks, settings=settings)

    def __call__(self) -> float:
        self.summary = self._run()
        return self.summary["evolve_seconds"] / self.summary["step"]

    def describe(self, seconds: float) -> str:
        return f"{1e3 * seconds:.3g} ms a step, rate error {self.summary['rate_error']:.3f}"


def _own_film(size: int, folder: Path) -> Workload:
    """A monolayer that the product grows from flat."""
    load = Workload(f"own film, {size}², 1 ML", folder / f"grown_{size}.txt", size, 0.06, 6000)
    start = {"lattice.size": size, "physics.misfit": load.misfit, "run.coverage": 1, "run.seed": 2}
    probe("grow", settings=start, save=str(load.film))
    return load


def speed(bench: Bench) -> Rows:
    """Default settings against global updates and the C baseline."""
    for load in (THIN, ISLANDS, _own_film(96, bench.folder)):
        ours = Growth(load.settings())
        slow = Growth(load.settings(kmc__elastic_update="global", run__steps=load.steps // 12))
        others: dict[str, Callable[[], float]] = {"our global mode": slow}
        if bench.baseline:
            c = partial(
                programs.baseline, bench.baseline, M=load.size, eps=load.misfit, start=load.film
            )
            others["C, paper mode"] = partial(c, load.steps // 12, J=load.size**2 // 512)
            others["C, local mode"] = partial(c, load.steps, pc=1, theta=0.1, N=20)
        times = bench.race(ours=ours, **others)
        yield load.name, ours.describe(times["ours"])
        for name in others:
            cost = (
                slow.describe(times[name])
                if others[name] is slow
                else f"{1e3 * times[name]:.3g} ms a step"
            )
            yield f"  against {name}", f"{times[name] / times['ours']:.1f} times as fast ({cost})"


def unstrained(bench: Bench) -> Rows:
    """Four monolayers on 256² with no misfit."""
    timers: dict[str, Callable[[], float]] = {"ours": Growth(UNSTRAINED)}
    if bench.baseline:
        options = {"M": 256, "eps": 0, "gamma": 50, "F": 2.5e-6}
        timers["C"] = partial(programs.baseline, bench.baseline, 4000, **options)
    if peer := bench.kmcthinfilm:
        timers["KMCThinFilm"] = lambda: programs.wall_time(peer, bench.folder) / 1.6e6
    times = bench.race(**timers)
    ours = times.pop("ours")
    yield "no strain, 256², 4 ML", f"{1e6 * ours:.2f} µs a step"
    for name, seconds in times.items():
        yield f"  against {name}", f"{seconds / ours:.0f} times as fast ({1e6 * seconds:.3g} µs)"


def _shared_films(bench: Bench) -> Iterator[tuple[str, dict[str, Any]]]:
    """The names and settings of the runs on two ranks. Without MPI there are none."""
    if bench.two_ranks:
        for load in (THIN, ISLANDS, _own_film(128, bench.folder)):
            settings = load.tiled(512, THIN.steps, bench.folder).settings()
            yield f"{load.name} tiled to 512²", settings


def ranks(bench: Bench) -> Rows:
    """Two ranks against one."""
    for name, settings in _shared_films(bench):
        two = Growth(settings, 2)
        times = bench.rounds(one=Growth(settings), two=two, apart=partial(_side_by_side, settings))
        yield f"two ranks, {name}", two.describe(times["two"].min())
        yield "  against one", _gain(times["one"], times["two"])
        yield "  two separate runs against one", _gain(times["one"], times["apart"] / 2)


def _gain(slow: np.ndarray, fast: np.ndarray) -> str:
    """Two cores feel a shared machine's noise more than one, so the rounds are shown too."""
    low, median, high = np.percentile(slow / fast, (0, 50, 100))
    spread = f"rounds {low:.2f} to {high:.2f}, median {median:.2f}"
    return f"{slow.min() / fast.min():.2f} times as fast ({spread})"


def _side_by_side(settings: dict[str, Any]) -> float:
    """Seconds a step of two one-rank runs at once: what the machine gives with no messages."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda run: run(), [Growth(settings), Growth(settings)]))


def turns(bench: Bench) -> Rows:
    """Two ranks against one by short turns, for cores whose speeds wander."""
    for name, settings in _shared_films(bench):
        gains = np.array([probe("take_turns", 2, settings=settings) for _ in range(bench.repeats)])
        low, median, high = np.percentile(gains, (0, 50, 100), axis=0)
        yield f"two ranks by turns, {name}", f"median and range of {bench.repeats}"
        for i, core in enumerate(("the cores' mean", "each turn's slower core")):
            spread = f"{low[i]:.2f} to {high[i]:.2f}"
            yield f"  against {core}", f"{median[i]:.2f} times as fast ({spread})"


def size(bench: Bench) -> Rows:
    """The cost of a site and step at 1024² and at 128²."""
    small, large = (Growth(ISLANDS.tiled(m, 800, bench.folder).settings()) for m in (128, 1024))
    times = bench.race(small=small, large=large)
    yield "islands tiled to 1024²", large.describe(times["large"])
    yield (
        "  a site and step against 128²",
        f"{times['large'] / times['small'] / 64:.2f} times the cost",
    )


def memory(bench: Bench) -> Rows:
    """A whole command's peak, output included."""
    film = bench.folder / "tall.npy"
    np.save(film, random_islands(1024, mean=5, tallest=10))
    settings = Workload("", film, 1024, 0.04, 5).settings()
    for count in (1, 2) if bench.two_ranks else (1,):
        peak = programs.whole_command(settings, bench.folder, count)[1]
        yield (
            f"peak memory, 1024², islands 10 high, {count} rank(s)",
            f"{peak / 2**30:.2f} GiB a rank",
        )


def solve(bench: Bench) -> Rows:
    """Cold solves to 1e-8."""
    for m in (64, 512):
        (steps, seconds), (plain_steps, plain) = (
            probe("cold_solve", size=m, seed=1, preconditioner=kind)
            for kind in ("multigrid", "none")
        )
        yield f"cold solve, {m}²", f"{steps} iterations, {seconds:.3g} s"
        yield (
            "  against plain CG",
            f"{plain / seconds:.1f} times as fast ({plain_steps} iterations)",
        )


def preconditioner(bench: Bench) -> Rows:
    """Multigrid against plain CG in real runs."""
    for update, steps in (("local", THIN.steps), ("global", 50)):
        settings = THIN.settings(kmc__elastic_update=update, run__steps=steps)
        ours, plain = Growth(settings), Growth(settings | {"solver.preconditioner": "none"})
        times = bench.race(ours=ours, plain=plain)
        yield f"{THIN.name}, {update}, multigrid", ours.describe(times["ours"])
        yield "  with plain CG", plain.describe(times["plain"])


def startup(bench: Bench) -> Rows:
    """A whole command that makes one cycle: an upper bound on the time to the first step."""
    settings = ISLANDS.tiled(128, 5, bench.folder).settings()
    seconds = min(programs.whole_command(settings, bench.folder)[0] for _ in range(2))
    yield "start-up, one cycle and all output, 128²", f"{seconds:.1f} s"


def stencil(bench: Bench) -> Rows:
    """K's stencil against the memory's bandwidth."""
    own, copy = probe("bandwidth", size=1024)
    yield "stencil, 1024²", f"{own / 1e9:.1f} GB/s, {own / copy:.0%} of a copy's {copy / 1e9:.1f}"


def tolerance(bench: Bench) -> Rows:
    """Error against speed."""
    for load in (THIN, ISLANDS):
        runs = {t: Growth(load.settings(kmc__tolerance=t)) for t in (0.05, 0.025, 0.015, 0.01)}
        times = bench.race(**{str(t): run for t, run in runs.items()})
        for t, run in runs.items():
            yield f"{load.name}, tolerance {t}", run.describe(times[str(t)])


def removal(bench: Bench) -> Rows:
    """A candidate's removal energy against a global solve for it."""
    summary = probe(
        "grow", settings=ISLANDS.settings(physics__site_energy="removal", run__steps=500)
    )
    each = summary["timings"]["sweeps"] / summary["candidates"]
    whole = probe("removal_by_solve", film=str(ISLANDS.film))
    yield f"removal, {ISLANDS.name}", f"{1e6 * each:.0f} µs a candidate"
    yield "  against a warm global solve to 1e-4", f"{whole / each:.0f} times as fast"


def cluster(bench: Bench) -> Rows:
    """What a rank sends, and a projection from it."""
    if not bench.two_ranks:
        return
    settings = THIN.tiled(512, 1500, bench.folder).settings()
    counts = probe("traffic", 2, settings=settings)
    for name, sent in counts.items():
        text = f"{sent['messages']:.0f} messages ({sent['message_bytes'] / 1e3:.0f} kB), "
        text += f"{sent['reductions']:.0f} reductions, {sent['all_to_alls']:.0f} all-to-alls "
        yield (
            f"a {name}, 512², each of 2 ranks",
            text + f"({sent['all_to_all_bytes'] / 1e6:.0f} MB)",
        )
    yield "  cycles between solves", f"{counts['solve']['cycles']:.0f}"
    one = probe("grow", settings=settings)
    each = 5 / one["step"] / 512**2
    sweeps = one["timings"]["sweeps"] + one["timings"]["local_relaxation"]
    idle = {"lattice.size": 32, "physics.misfit": 0.05, "physics.flux": 0, "run.steps": 20000}
    fixed = 5 * Growth(idle, 2)() / counts["cycle"]["messages"]
    yield "  the interpreter's cost for each message", f"{1e6 * fixed:.1f} µs"
    costs = (sweeps * each, (one["evolve_seconds"] - sweeps) * each, fixed)
    measured = projection.Measured(512, counts["cycle"], counts["solve"], *costs)
    for m in (1024, 4096):
        for count in (64, 1024):
            step = projection.cycle_seconds(measured, m, count) / 5
            text = f"{1e3 * step:.2g} ms a step, {step * 1e5 / 60:.1f} minutes a monolayer"
            yield f"projection: {m}² on {ranks_that_fit(m, count)} ranks", text


def paper(bench: Bench) -> Rows:
    """The paper's three runs."""
    for name in ("paper_020", "paper_040", "paper_060"):
        summary = probe("grow", settings=str(programs.ROOT / "configs" / f"{name}.yaml"))
        yield name, f"{summary['evolve_seconds']:.1f} s, rate error {summary['rate_error']:.3f}"


DEFAULT = (speed, unstrained, ranks, size, memory, solve, startup)
FURTHER = (turns, preconditioner, stencil, tolerance, removal, cluster, paper)
PARTS = {part.__name__: part for part in (*DEFAULT, *FURTHER)}
