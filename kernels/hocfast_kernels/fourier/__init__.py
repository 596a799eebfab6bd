"""Fourier prices with their gradients, and Black volatilities, for calibration."""
