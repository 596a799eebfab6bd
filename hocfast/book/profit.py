"""Pickles from version 0.1 look for `ScenarioResults` here."""

from hocfast.risk.profit import ScenarioResults

__all__ = ["ScenarioResults"]
