#!/usr/bin/env bash
# The whole suite on one rank, then its collective tests on two and three. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

# Each test has a time-out of its own. This one catches a hang between tests, or at exit.
bounded() {
    if command -v timeout >/dev/null; then
        timeout --foreground --verbose --kill-after 15 "${TEST_TIMEOUT:-1800}" "$@"
    else
        "$@"
    fi
}

# Tests import NumPy before the program has had its say on threads.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# One node needs no network, nor Open MPI 5's warnings about it.
export OMPI_MCA_btl=self,vader

# No launcher here: these tests start jobs of their own, and mpirun cannot be nested.
echo "Tests on 1 rank"
bounded .venv/bin/python -m pytest -q -n auto --maxprocesses 4 --dist loadfile "$@"

if ! bash scripts/ranks.sh; then
    echo "Left out, for want of the MPI stack: every test on several ranks, and of PETSc and FFTW."
    exit 0
fi
cores=$(getconf _NPROCESSORS_ONLN)
for ranks in 2 3; do
    echo "Tests on $ranks ranks"
    options=(-q -p no:cacheprovider)
    if ((ranks > 2 && ranks > cores)); then
        echo "Left out, for want of cores: the tests marked slow (see docs/install.md)."
        options+=(-m "not slow and not validation and not slurm")
    fi
    bounded mpirun -n "$ranks" .venv/bin/python -m pytest "${options[@]}" "$@" </dev/null
done
