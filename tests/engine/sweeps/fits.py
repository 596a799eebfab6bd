"""Parameters fitted to real quotes, by their source."""

# v0, kappa, theta, sigma, rho
HESTON_FITS = {
    # By `hocfast calibrate`, to the listed options of that day.
    "SPX, 2011-01-24": (0.0216, 2.37, 0.0764, 1.02, -0.717),
    "SPX, 2025-10-01": (0.0291, 1.50, 0.0567, 0.848, -0.740),
    "SPX, 2026-03-13": (0.0713, 7.65, 0.0512, 1.56, -0.847),
    "SPY, 2025-09-25": (0.0136, 2.67, 0.120, 1.23, -0.655),
    "AMD, 2023-08-18": (0.235, 13.8, 0.224, 2.78, -0.147),
    # Public fits, under their names in tests/data/european.csv.
    "dax_2002": (0.196, 5.66, 0.0746, 1.16, -0.511),
    "spx_2011": (0.0520, 0.977, 0.103, 0.988, -0.747),
    "spx_2017": (0.00912, 2.66, 0.0427, 0.989, -0.873),
    "sx5e": (0.133, 0.35, 0.321, 1.39, -0.63),
    "bcc_1997": (0.04, 1.15, 0.04, 0.39, -0.64),
    "eurusd_1y": (0.0174, 1.5, 0.0277, 0.472, -0.311),
    # Near fits to those underlyings, with the fast reversion that short expiries give.
    "near SPY": (0.012, 9.0, 0.035, 1.3, -0.72),
    "near SPX": (0.0398, 7.52, 0.0403, 1.46, -0.905),
    "near AAPL, calm": (0.0545, 9.85, 0.0722, 2.04, -0.726),
    "near AAPL, stressed": (0.162, 9.85, 0.0835, 2.1, -0.505),
}

# The same five, then jump_intensity, jump_mean and jump_vol
BATES_FITS = {
    # By `hocfast calibrate --model bates`, or near its fit.
    "SPX, 2025-10-01": (0.0193, 0.785, 0.028, 0.357, -0.623, 0.0727, -0.469, 0.32),
    "near SPX, 2026-03-13": (0.0644, 1.325, 0.0676, 1.99, -0.551, 0.238, -0.231, 0.01),
    # Under its name in tests/data/bates.csv.
    "dax_fit": (0.14, 9.6, 0.029, 0.77, -0.57, 0.3, -0.27, 0.27),
}
