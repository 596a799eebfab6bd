"""Compiling ahead of use."""

from hocfast.engine.method import methods_of
from hocfast.settings import settings
from hocfast.studies import remainders
from hocfast.studies.experiment import Case, Experiment, paper_equation
from hocfast_kernels.driver import inspection


def warm_up() -> None:
    """Compile the experiment's kernels and the parallel assembly, or load them from the disk cache."""
    experiment = Experiment(Case("sd", 0.0, 5.0), 10, "band")
    experiment.stepped(1, False, 1.0)
    remainders.remainder_terms(experiment.mesh, 0.0, experiment.exact_in_time(1, False))
    for scheme in ("compact6", "v3"):
        methods = methods_of(settings(scheme=scheme))
        methods["parallel_nodes"] = 0
        inspection.matrices_of(methods, experiment.mesh, paper_equation(0.0))
