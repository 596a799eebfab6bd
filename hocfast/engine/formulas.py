"""The kernels' closed forms, which solve nothing, for the rest of the package."""

from hocfast_kernels import api

SAME_TIME = api.SAME_TIME
JitDisabledError = api.JitDisabledError

black_values, black_deviations = api.black_values, api.black_deviations
fourier_time_values, fourier_places = api.time_values, api.transform
moment_is_finite, at_worst_leverage = api.moment_is_finite, api.at_worst_leverage
spline_table = api.spline_table
