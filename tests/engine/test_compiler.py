"""A kernel's code does not depend on what was compiled before it."""

from tests.engine.hosts import run

TOYS = """
    import math, re, numba
    from hocfast_kernels import jit

    def arithmetic():
        def function(a, b):
            return max(a, b) + min(a, b) + (complex(a, b) / complex(b, a)).real + a ** int(b)

        return function

    def has_fast_math(compiled):
        compiled(1.0, 2.0)
        return bool(re.search(" (fast|nnan|reassoc|nsz) ", compiled.inspect_llvm(compiled.signatures[0])))

    def ours(module="strict"):
        function = arithmetic()
        function.__module__ = module
        compiled = jit.kernel(function)
        compiled._cache.disable()
        return compiled
"""


def test_a_hosts_fast_math_stays_out_of_the_kernels(tmp_path):
    script = """
    host = has_fast_math(numba.njit(fastmath=True, error_model="numpy")(arithmetic()))
    first = has_fast_math(ours())
    numba.njit(fastmath=True, error_model="numpy")(arithmetic())(1.0, 2.0)
    print(host, first, has_fast_math(ours()))
    """
    assert run(TOYS + script, tmp_path) == "True False False\n"


def test_the_fast_modules_keep_their_fast_math_to_themselves(tmp_path):
    script = """
    print(has_fast_math(ours("hocfast_kernels.linalg.dense")), has_fast_math(ours()))
    """
    assert run(TOYS + script, tmp_path) == "True False\n"


def test_a_helper_takes_no_option_from_its_first_caller(tmp_path):
    script = """
        import numpy as np
        from hocfast_kernels import jit
        from hocfast_kernels.intrinsics import zeros

        @jit.helper
        def total(count):
            return zeros(count)[0] + count

        @jit.inline
        def through(count):
            return total(count)

        @jit.kernel
        def outer(count):
            return through(count)

        print(outer(2), "alwaysinline" in total.inspect_llvm(total.signatures[0]))
    """
    assert run(script, tmp_path) == "2.0 False\n"
