"""Conjugate gradients: PETSc's on a shell matrix or, without MPI, SciPy's."""

from __future__ import annotations

import ctypes
import functools
import inspect
import sys
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hpc_kmc.jit.memory import LANES, aligned_zeros
from hpc_kmc.parallel.team import Team, before_finalize, world

#: Writes a linear function of its first argument into its second. Both are (strips, 3, 16).
Map = Callable[[np.ndarray, np.ndarray], None]


class Outcome(NamedTuple):
    iterations: int
    failure: str | None


def _strips(flat: np.ndarray) -> np.ndarray:
    return flat.reshape(-1, 3, LANES)


@functools.cache
def _petsc() -> Any:
    """PETSc, started by each rank alone, since other ranks may be idle or on other runs.

    Left to itself it would also read the command line and take over the signals.
    """
    import petsc4py

    ours = "petsc4py.PETSc" not in sys.modules
    petsc4py.init(["hpc_kmc", "-no_signal_handler", "-skip_petscrc"], comm=world().alone().comm)
    from petsc4py import PETSc

    if ours:
        before_finalize(PETSc._finalize)  # or PETSc would call MPI at exit, after its end
    return PETSc


def _destroy(*objects: Any) -> None:
    if not _petsc().Sys.isFinalized():
        for item in objects:
            item.destroy()


class _Shell:
    """A `Map` with the method names of PETSc's Python matrices and preconditioners."""

    def __init__(self, function: Map) -> None:
        self._function = function

    def mult(self, _: Any, source: Any, target: Any) -> None:
        # PETSc lends its argument read-only, but the halo in it is ours to fill.
        vector = source.array_r
        writable = np.frombuffer((ctypes.c_double * len(vector)).from_address(vector.ctypes.data))
        self._function(_strips(writable), _strips(target.array_w))

    apply = mult


class PetscCG:
    """Solves K · solution = load from a zero start, for vectors of a fixed length."""

    def __init__(self, team: Team, strips: int, multiply: Map, precondition: Map | None) -> None:
        petsc = _petsc()
        self.load, self.solution = (aligned_zeros((strips, 3, LANES), float) for _ in range(2))
        length = (self.load.size, team.sum(self.load.size))
        self._vectors = [
            petsc.Vec().createWithArray(array.reshape(-1), length, comm=team.comm)
            for array in (self.load, self.solution)
        ]
        self._matrix = petsc.Mat().createPython((length, length), _Shell(multiply), comm=team.comm)
        self._matrix.setUp()
        self._ksp = petsc.KSP().create(team.comm)
        self._ksp.setOperators(self._matrix)
        self._ksp.setType("cg")
        self._ksp.setNormType(petsc.KSP.NormType.UNPRECONDITIONED)
        preconditioner = self._ksp.getPC()
        preconditioner.setType("none" if precondition is None else "python")
        if precondition is not None:
            preconditioner.setPythonContext(_Shell(precondition))
        preconditioner.destroy()
        self._objects = (self._ksp, self._matrix, *self._vectors)
        if team.size == 1:
            # PETSc would keep a forgotten solver until after Python's end, and then call into it.
            weakref.finalize(self, _destroy, *self._objects)

    def solve(self, bound: float, most: int) -> Outcome:
        """Iterate until the residual's norm is under the bound."""
        # PETSc remembers a vector's norm until it sees the vector written to, and we wrote
        # through NumPy.
        self._vectors[0].getArray()
        self._ksp.setTolerances(rtol=0.0, atol=bound, divtol=1e30, max_it=most)
        self._ksp.solve(*self._vectors)
        reason = self._ksp.getConvergedReason()
        names = {value: name for name, value in vars(_petsc().KSP.ConvergedReason).items()}
        failure = None if reason > 0 else f"PETSc reports {names.get(reason, reason)}"
        return Outcome(self._ksp.getIterationNumber(), failure)

    def residual(self) -> np.ndarray:
        """The last solve's final residual. It takes the place of `load`."""
        self._ksp.buildResidual(self._vectors[0])
        return self.load

    def close(self) -> None:
        """Destroy in one order on all ranks, which garbage collection would not."""
        _destroy(*self._objects)


class ScipyCG:
    """The same on one process."""

    def __init__(self, team: Team, strips: int, multiply: Map, precondition: Map | None) -> None:
        self.load, self.solution = (aligned_zeros((strips, 3, LANES), float) for _ in range(2))
        self._matrix = self._wrap(multiply)
        self._preconditioner = None if precondition is None else self._wrap(precondition)

    def _wrap(self, function: Map) -> Any:
        from scipy.sparse.linalg import LinearOperator

        def product(vector: np.ndarray) -> np.ndarray:
            out = np.empty_like(vector)
            function(_strips(vector), _strips(out))
            return out

        return LinearOperator((self.load.size, self.load.size), product, dtype=float)

    def solve(self, bound: float, most: int) -> Outcome:
        from scipy.sparse.linalg import cg

        iterations: list[None] = []
        relative = "rtol" if "rtol" in inspect.signature(cg).parameters else "tol"
        solution, status = cg(
            self._matrix,
            self.load.reshape(-1),
            atol=bound,
            maxiter=most,
            M=self._preconditioner,
            callback=lambda _: iterations.append(None),
            **{relative: 0.0},
        )
        self.solution[...] = _strips(solution)
        return Outcome(len(iterations), None if status == 0 else "SciPy's CG gave up")

    def residual(self) -> np.ndarray:
        self.load -= _strips(self._matrix @ self.solution.reshape(-1))
        return self.load

    def close(self) -> None:
        """There is nothing to release."""
