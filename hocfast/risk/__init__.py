"""Scenarios, totals and reports."""
