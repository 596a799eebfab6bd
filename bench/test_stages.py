"""Assembly, factorisation and solve apart, on both solvers."""

import functools
import time

import numba
import pytest

from bench.stages import Stages
from hocfast.engine import pardiso

cpu_time = pytest.mark.benchmark(timer=time.process_time)

GRIDS = [
    *(("compact6", *size) for size in ((32, 12), (64, 24), (128, 48), (256, 96), (256, 192))),
    *(("v3", *size) for size in ((41, 21), (81, 41), (161, 81), (161, 161), (321, 641))),
]
STAGES = ("assemble", "band/factorise", "band/solve", "pardiso/first", "pardiso/factorise", "pardiso/solve")
WIDEST_BAND = 200  # the factors of 321 x 641 nodes would take 3 GB
SOLVES = 5

stages_of = functools.lru_cache(maxsize=1)(Stages)


@cpu_time
@pytest.mark.parametrize(
    ("grid", "stage"),
    [
        pytest.param(grid, stage, id="{}/{}x{}/{}".format(*grid, stage))
        for grid in GRIDS
        for stage in STAGES
        if grid[2] <= WIDEST_BAND or not stage.startswith("band")
    ],
)
def test_stage(benchmark, measure, grid, stage):
    solver, _, step = stage.rpartition("/")
    if solver == "pardiso" and not pardiso.is_available():
        pytest.skip("MKL has no wheels for this platform")
    stages = stages_of(*grid)
    if step == "solve":
        benchmark.extra_info["operations"] = SOLVES
        measure(stages.solves(solver, SOLVES))
    elif step == "factorise":
        measure(stages.factorisation(solver))
    else:
        measure(stages.analysis() if step == "first" else stages.assemble)


@pytest.mark.parametrize("scheme", ["v3", "compact6"])
def test_parallel_assembly(benchmark, in_turns, scheme):
    if numba.config.NUMBA_NUM_THREADS < 2:
        pytest.skip("needs two cores")

    def assemble(threads):
        numba.set_num_threads(threads)
        stages_of(scheme, 321, 641).assemble()

    two, one = in_turns(lambda: assemble(2), lambda: assemble(1), rounds=60)
    benchmark.extra_info.update(speed_up=one / two)
