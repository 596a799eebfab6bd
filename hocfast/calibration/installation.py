"""Compiling ahead of use."""

from hocfast.calibration.entry import calibrate


def warm_up() -> None:
    """Compile the Fourier kernels and the forward equation, or load them from the disk cache."""
    quotes = {"maturity": [1.0, 1.0], "strike": [0.9, 1.1], "implied_vol": [0.22, 0.18]}
    calibrate(
        quotes, "lsv", fix={"spot": 1.0, "rate": 0.0, "kappa": 1.0, "theta": 0.04, "sigma": 0.5, "rho": -0.5}
    )
