"""What each family of a sweep must meet by itself, and its row in the manual."""

import math

MOST_ERROR = 1.5  # times `tol`, as the manual claims


def faults(outcomes):
    """Each rule that is broken, with the cases that break it. A NaN breaks the rule that it meets."""
    count = len(outcomes)
    rules = {
        "an ok price is far off": (0, lambda case: not case.ok or case.error <= MOST_ERROR),
        "too many ok prices miss tol": (math.ceil(count / 1000), lambda case: not case.ok or case.error <= 1),
        "fewer than 99% are ok": (count // 100, lambda case: case.ok),
        "an estimate is far too small": (0, lambda case: case.error <= 3 * case.estimate + 0.5),
        "too many truths are too uncertain to judge by": (count // 50, lambda case: case.uncertainty <= 1),
    }
    broken = {rule: [case for case in outcomes if not holds(case)] for rule, (_, holds) in rules.items()}
    return {rule: cases for rule, cases in broken.items() if len(cases) > rules[rule][0]}


def check(outcomes):
    found = faults(outcomes)
    assert not found, "\n".join(f"{rule}: {case}" for rule, cases in found.items() for case in cases)


def summary(name, family, outcomes):
    errors = [case.error for case in outcomes if case.ok]
    return {
        "Contracts": name,
        "Cases": len(outcomes),
        "`tol`": f"{family.tol:.0e}".replace("e-0", "e-"),
        "Truth": " and ".join(sorted({case.method for case in outcomes})),
        "Not `ok`": len(outcomes) - len(errors),
        "`ok` beyond `tol`": sum(not error <= 1 for error in errors),
        "Worst `ok` error / `tol`": f"{max(errors, default=math.nan):.2f}",
        "Error within the estimate": f"{sum(c.error <= c.estimate for c in outcomes) / len(outcomes):.1%}",
        "Truths uncertain beyond `tol` / 2": sum(not case.uncertainty <= 0.5 for case in outcomes),
    }


def brief(name, errors, ok):
    """From arrays of the errors over `tol`, and of 1 where the status is `ok`."""
    return {
        "Case": name,
        "Cases": len(errors),
        "`ok` and within `tol`": f"{(ok * (errors <= 1)).mean():.1%}",
        "Worst `ok` error / `tol`": f"{(errors * ok).max():.2f}",
    }
