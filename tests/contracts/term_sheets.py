"""The contracts as their term sheets read, for the quadrature, the simulation and the spectral solver.

A sheet has states, and says for each date and state what is paid and which state follows. Its `corridor` has
the two levels that are watched continuously, if any are.
"""

import math
from typing import NamedTuple

import numpy as np

import hocfast as hf

ENDED = -1
PER_YEAR = {"daily": 252, "weekly": 52, "monthly": 12}


def dates_of(schedule, maturity):
    if isinstance(schedule, str):
        schedule = np.arange(maturity, 1e-9, -1 / PER_YEAR[schedule])[::-1]
    return [round(float(time), 10) for time in schedule if time > 0]


class OptionSheet:
    """State 1 has knocked in."""

    def __init__(self, option):
        self.option, self.maturity = option, round(option.maturity, 10)
        self.watched = set(dates_of(option.monitoring_times, option.maturity))
        self.rights = set(dates_of(option.exercise_times, option.maturity))
        self.dates = {*self.watched, *self.rights, self.maturity}
        kind, self.floor, self.start = option.barrier_type or "", None, 0
        self.lower = 0.0 if kind.startswith("up") else option.barrier or 0.0
        self.upper = option.barrier if kind.startswith("up") else option.barrier_upper or math.inf
        self.corridor = (self.lower, self.upper) if kind and not option.monitoring_times else None
        self.rebate = option.cash if option.payoff == "one-touch" else option.rebate
        self.knocks_in = kind.endswith("in") and "touch" not in option.payoff
        self.states, self.levels = 1 + self.knocks_in, [self.lower, self.upper, option.strike]

    def states_before(self, time):
        return self.states

    def may_exercise(self, time, state):
        last = time == self.maturity and self.option.exercise != "european"
        return (time in self.rights or last) and state == self.states - 1

    def payoff(self, spots):
        option = self.option
        if "touch" in option.payoff:
            return np.full(spots.shape, option.cash * (option.payoff == "no-touch"))
        gains = np.maximum((spots - option.strike) * (1 if option.type == "call" else -1), 0.0)
        return option.cash * (gains > 0) if option.payoff == "digital" else gains**option.power

    def observe(self, time, state, spots):
        option, last = self.option, time == self.maturity
        watched = time in self.watched or self.corridor is not None
        breached = ((spots <= self.lower) & (self.lower > 0) | (spots >= self.upper)) & watched
        if self.knocks_in:
            inside = breached | (state == 1)
            return last * np.where(inside, self.payoff(spots), option.rebate), inside.astype(int)
        return np.where(breached, self.rebate, last * self.payoff(spots)), np.where(breached, ENDED, 0)


class NoteSheet:
    """A state is twice the number of missed coupons, and 1 more once the note has knocked in."""

    def __init__(self, note):
        self.note, self.maturity = note, round(note.maturity, 10)
        self.places = {
            round(time, 10): place for place, time in enumerate(note.observation_times) if time > 0
        }
        monitoring = note.knock_in_monitoring
        self.floor = note.knock_in_level if monitoring == "continuous" else None
        self.corridor = (self.floor, math.inf) if self.floor else None
        schedule = [note.maturity] if monitoring in ("final", "continuous") else monitoring
        self.watched = set(dates_of(schedule, note.maturity))
        self.dates, self.start = {*self.places, *self.watched}, 2 * note.missed_coupons + note.knocked_in
        self.states = 2 * (1 + note.memory * (note.missed_coupons + len(self.places)))
        levels = note.autocall_level, note.coupon_level, note.knock_in_level, note.initial_level
        self.levels = np.hstack(levels).tolist()

    def states_before(self, time):
        """How many can have been reached: a date adds at most one missed coupon."""
        return self.states - 2 * self.note.memory * sum(date >= time for date in self.places)

    def may_exercise(self, time, state):
        return False

    def term(self, field, place):
        given = getattr(self.note, field)
        return given[max(place, 0)] if isinstance(given, tuple) else given

    def observe(self, time, state, spots):
        note, missed = self.note, state // 2
        place = min(place for date, place in self.places.items() if date >= time)
        knocked = (spots < self.term("knock_in_level", place)) & (time in self.watched) | (state % 2 == 1)
        if time not in self.places:
            return np.zeros(spots.shape), 2 * missed + knocked
        earned = spots >= self.term("coupon_level", place)
        paid = earned * sum(self.term("coupon", place - back) for back in range(missed + 1))
        if time == self.maturity:
            return paid + note.notional * np.where(
                knocked, np.minimum(spots / note.initial_level, 1), 1
            ), 0 * knocked
        called = spots >= self.term("autocall_level", place)
        following = 2 * np.where(earned, 0, min(missed + 1, self.states // 2 - 1)) + knocked
        return paid + note.notional * called, np.where(called, ENDED, following)


class Step(NamedTuple):
    """From one date to the next, on which `drop` is paid before the spot is observed."""

    start: float
    end: float
    drop: float


def sheet_of(contract):
    return NoteSheet(contract) if isinstance(contract, hf.Autocallable) else OptionSheet(contract)


def steps_of(sheet, market):
    drops = {round(time, 10): cash for time, cash in market.dividends if 0 < time < sheet.maturity + 1e-9}
    ends = sorted({*sheet.dates, *drops})
    return [Step(start, end, drops.get(end, 0.0)) for start, end in zip([0.0, *ends], ends, strict=False)]
