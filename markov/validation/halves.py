"""Fitting one kind to half of its real days, and generating days to set beside the other half."""

from dataclasses import replace

import numpy as np

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Bools
from flexdata.features.batches import lowest_hashes, row_hash
from flexdata.features.calendar import is_weekend, month_of, weekday_of
from flexdata.features.clusters import BankClassifier, day_profiles, fit_banks
from flexdata.features.settings import FeatureSettings
from flexdata.markov.assembly import assemble
from flexdata.markov.fitting.kinds import fit_kind
from flexdata.markov.model import Chains, DriverChain
from flexdata.markov.real_days import RealDays
from flexdata.markov.settings import MarkovSettings
from flexdata.markov.stream.days import DayStream
from flexdata.markov.validation.statistics import FEEDER_HOMES, Observed

# Not 7, so that every step from one weekday to the next falls within some blocks.
BLOCK_DAYS = 8
# Stays and the gaps between them last up to three weeks, and a block has to hold them whole.
CHARGING_BLOCK_DAYS = 57
_K_MEANS_DAYS = 50_000
_GENERATED_DAYS = 150_000
_HOMES = {"load": 600, "pv": 60, "travel": 3000}  # PV needs many skies more than many homes
_DRIVER_DAYS = 12 * 7
_LAP = 1_000_000  # keeps the days of one lap of the dates apart from the next


def held_out_half(days: RealDays, block_days: int, by_home: bool, seed: int) -> Bools:
    """Every other block of days of a long record, and every other short one whole. By home, all go whole."""
    homes, home = days.numbered_homes()
    short = by_home | (np.bincount(home) < 2 * block_days)
    whole = np.zeros(len(homes), np.bool_)
    whole[np.flatnonzero(short)[np.argsort(row_hash(seed, homes[short]))[::2]]] = True
    return np.where(short[home], whole[home], (days.day // block_days + seed) % 2 == 0)


def three_ways(
    kind: str,
    fitted_half: Observed,
    held_out: Observed,
    banking: FeatureSettings,
    chains: MarkovSettings,
    seed: int,
) -> tuple[Observed, Observed, Observed]:
    """Generated, held-out and fitted days, all in the banks that the fitted half alone gives."""
    days = fitted_half.days
    rows = lowest_hashes(row_hash(seed, days.home, days.day), _K_MEANS_DAYS)
    banks = fit_banks(kind, day_profiles(fitted_half.kwh[rows]), days.weekend[rows], banking)
    fitted_half = _banked(fitted_half, banks)
    model = _fitted_chains(kind, fitted_half, banks.count, chains)
    return _banked(_generated(kind, model, held_out.days, seed), banks), _banked(held_out, banks), fitted_half


def _banked(observed: Observed, banks: BankClassifier) -> Observed:
    days = observed.days
    return replace(
        observed, days=replace(days, bank=banks.assign(day_profiles(observed.kwh), days.weekend, days.month))
    )


def _fitted_chains(kind: str, real: Observed, banks: int, settings: MarkovSettings) -> Chains:
    tables = fit_kind(kind, real.days, banks, settings).tables
    sample = tables["bank_samples"]
    rows = np.searchsorted((real.days.home << 32) + real.days.day, (sample["home"] << 32) + sample["day"])
    sample["profile"] = day_profiles(real.kwh[rows])
    if real.at_home is not None:
        sample["at_home"] = real.at_home[rows]
    return assemble({kind: tables}, settings.walks)


def _generated(kind: str, chains: Chains, real: RealDays, seed: int) -> Observed:
    """Days on the real days' dates, each weighted by its number of real days. Cars have no seasons."""
    if kind == "travel":
        dates = np.arange(_DRIVER_DAYS if isinstance(chains.travel, DriverChain) else 7)
        counts = np.ones_like(dates)
    else:
        dates, counts = np.unique(real.day, return_counts=True)
    homes = min(_HOMES[kind], max(_GENERATED_DAYS // len(dates), FEEDER_HOMES))
    laps = max(_GENERATED_DAYS // (homes * len(dates)), 1)
    # Each lap starts afresh, or a walk would be judged on a longer run than the real days cover.
    runs = [
        DayStream(chains, dates, range(homes), (seed << 20) + lap).advance(len(dates)) for lap in range(laps)
    ]
    column = {"load": "load_kwh", "pv": "pv_kwh", "travel": "ev_kwh"}[kind]
    kwh = np.concatenate([getattr(run, column) for run in runs]).reshape(-1, HOURS_PER_DAY)
    at_home = (
        np.concatenate([run.ev_at_home for run in runs]).reshape(kwh.shape) if kind == "travel" else None
    )
    home, date = np.divmod(np.arange(len(kwh)), len(dates))
    anywhere = np.ones(len(kwh), np.bool_)
    days = RealDays(
        home=home,
        day=dates[date] + home // homes * _LAP,
        weekend=is_weekend(weekday_of(dates))[date],
        month=month_of(dates)[date],
        bank=np.zeros_like(home),
        weight=counts[date].astype(np.float64),
        total_kwh=kwh.sum(axis=1),
        peak_kwh=kwh.max(axis=1),
        starts_at_home=anywhere,
        ends_at_home=anywhere,
    )
    return Observed(days, kwh, at_home)
