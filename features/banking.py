"""Sort one kind's days into banks in two passes: fill gaps and sample days for K-means, then assign them."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.core.days import Floats, Ints
from flexdata.core.errors import FlexdataError
from flexdata.core.progress import Progress
from flexdata.features.batches import Batches, matrix, merge_samples, parquet_failures, row_hash, to_days
from flexdata.features.calendar import clocks_change, is_weekend, month_of, weekday_of
from flexdata.features.clusters import bank_label, day_profiles, fit_banks
from flexdata.features.gaps import MeterDays, estimate_gaps
from flexdata.features.results import Bank, DayCount, GapError
from flexdata.features.settings import GAP_METHODS, FeatureSettings

K_MEANS_DAYS = 50_000
_HIDDEN_HOURS = 20_000


@dataclass(frozen=True, eq=False)
class BankedDays:
    """One kind's results. Its rows of bank_days and filled_hours are in scratch Parquet files."""

    count: DayCount
    gap_errors: tuple[GapError, ...]
    banks: tuple[Bank, ...]
    mean_profiles: Floats
    day_files: list[Path]
    filled_files: list[Path]


def bank_kind(batches: Batches, settings: FeatureSettings, folder: Path, progress: Progress) -> BankedDays:
    kind, steps = batches.kind, len(batches.folders)
    counts: Counter[str] = Counter()
    sample, errors = pl.DataFrame(), pl.DataFrame()
    day_files, filled_files = [], []
    hidden_share = 4 * _HIDDEN_HOURS / int(batches.homes["hours"].sum())
    for index, rows in enumerate(batches):
        if kind == "travel":
            days = _car_days(rows)
        else:
            days, filled, more_errors = _meter_days(rows, settings, hidden_share, counts)
            filled = _with_home_ids(filled, batches)
            filled_files.append(_write_scratch(filled, folder / f"filled-{index}.parquet"))
            errors = merge_samples(errors, more_errors, _HIDDEN_HOURS)
        counts["banked"] += days.height
        hashes = row_hash(settings.seed, days["home"].to_numpy(), days["day"].to_numpy())
        sample = merge_samples(sample, days.select("weekday", "profile", hash=hashes), K_MEANS_DAYS)
        day_files.append(_write_scratch(days, folder / f"days-{index}.parquet"))
        progress(f"Preparing {kind} days", index + 1, steps)
    banks = fit_banks(kind, matrix(sample["profile"]), is_weekend(sample["weekday"].to_numpy()), settings)

    sums = np.zeros((banks.count, HOURS_PER_DAY + 3))
    for index, file in enumerate(day_files):
        days = pl.read_parquet(file, glob=False)
        weekend, month = is_weekend(days["weekday"].to_numpy()), month_of(days["day"].to_numpy())
        days = days.with_columns(bank=banks.assign(matrix(days["profile"]), weekend, month))
        sums += _bank_sums(days, banks.count)
        _write_scratch(_with_home_ids(days, batches), file)
        progress(f"Banking {kind} days", index + 1, steps)

    summaries, mean_profiles = _bank_means(kind, sums)
    outcomes = {name: counts[name] for name in ("banked", "incomplete", "clock_change", "all_zero")}
    homes, total = batches.homes.height, sum(outcomes.values())
    count = DayCount(kind, homes, total, **outcomes, hours_filled=counts["hours_filled"])
    gap_errors = _gap_errors(kind, errors, settings.gap_fill)
    return BankedDays(count, gap_errors, summaries, mean_profiles, day_files, filled_files)


def _meter_days(
    hours: pl.DataFrame, settings: FeatureSettings, hidden_share: float, counts: Counter[str]
) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
    """Fill single missing hours, and add the days that are left out to `counts`.

    Returns the complete days, the hours filled, and the errors of filling `hidden_share` of the known hours.
    """
    home, day, kwh = to_days(hours)
    known = MeterDays(home, day, kwh)
    changes, nonzero = clocks_change(day), (kwh > 0).any(axis=1)
    row, hour = known.with_known_neighbours(False)
    kwh[row, hour] = fills = estimate_gaps(known, row, hour, settings.gap_fill)
    filled = pl.DataFrame({"home": home[row], "day": day[row], "hour": hour, "kwh": fills}).drop_nans()
    banked = np.isfinite(kwh).all(axis=1) & nonzero & ~changes
    counts["clock_change"] += int(changes.sum())
    counts["all_zero"] += int((~nonzero & ~changes).sum())
    counts["incomplete"] += int((nonzero & ~changes & ~banked).sum())
    counts["hours_filled"] += filled.height
    days = pl.DataFrame({"home": home[banked], "day": day[banked], "weekday": weekday_of(day[banked])})
    days = _with_profiles(days, kwh[banked]).with_columns(weight=pl.lit(1.0))
    return days, filled, _hidden_hour_errors(known, settings.seed, hidden_share)


def _car_days(diaries: pl.DataFrame) -> pl.DataFrame:
    diaries = diaries.sort("home", "day").with_columns(
        pl.col("home", "day", "weekday").cast(pl.Int64), pl.col("weight").cast(pl.Float64)
    )
    return _with_profiles(diaries.drop("ev_kwh"), matrix(diaries["ev_kwh"]))


def _with_profiles(days: pl.DataFrame, kwh: Floats) -> pl.DataFrame:
    profile = pl.Series(day_profiles(kwh), dtype=pl.Array(pl.Float32, HOURS_PER_DAY))
    return days.with_columns(total_kwh=kwh.sum(axis=1), peak_kwh=kwh.max(axis=1), profile=profile)


def _hidden_hour_errors(days: MeterDays, seed: int, share: float) -> pl.DataFrame:
    """Each method's absolute error in kWh, on a seeded sample of known hours that are hidden from it."""
    row, hour = days.with_known_neighbours(True)
    hashes = row_hash(seed, days.key[row] * HOURS_PER_DAY + hour)
    chosen: Ints = np.flatnonzero(hashes <= share * 2.0**64)
    chosen = chosen[np.argsort(hashes[chosen])[:_HIDDEN_HOURS]]
    row, hour = row[chosen], hour[chosen]
    truth_kwh = days.padded_kwh[row, hour + 1]
    errors = {method: abs(estimate_gaps(days, row, hour, method) - truth_kwh) for method in GAP_METHODS}
    # The methods are compared on the same hours: those that all of them can fill.
    return pl.DataFrame({"hash": hashes[chosen], **errors}).drop_nans()


def _gap_errors(kind: str, errors: pl.DataFrame, used: str) -> tuple[GapError, ...]:
    if errors.is_empty():
        return ()
    errors_kwh = {method: errors[method].to_numpy() for method in GAP_METHODS}
    return tuple(
        GapError(kind, method, method == used, len(kwh), float(kwh.mean()), float(np.quantile(kwh, 0.99)))
        for method, kwh in errors_kwh.items()
    )


def _write_scratch(frame: pl.DataFrame, path: Path) -> Path:
    try:
        with parquet_failures():
            frame.write_parquet(path, compression="lz4", statistics=False)
    except OSError as error:
        raise FlexdataError(
            f"Cannot write scratch files in {path.parent}: {error}. Free some space, or set TMPDIR."
        ) from error
    return path


def _with_home_ids(rows: pl.DataFrame, batches: Batches) -> pl.DataFrame:
    return rows.hstack(batches.homes.select("source", "home_id")[rows["home"]])


def _bank_sums(days: pl.DataFrame, banks: int) -> Floats:
    """For each bank: its days, then the weighted sums of 1, the total and each hour's share."""
    bank, weight = days["bank"].to_numpy(), days["weight"].to_numpy()
    values = (1, days["total_kwh"].to_numpy(), *matrix(days["profile"]).T)
    weighted = [np.bincount(bank, weight * value, banks) for value in values]
    return np.column_stack([np.bincount(bank, minlength=banks), *weighted]).astype(np.float64)


def _bank_means(kind: str, sums: Floats) -> tuple[tuple[Bank, ...], Floats]:
    used = np.flatnonzero(sums[:, 0])
    means = sums[used, 2:] / np.maximum(sums[used, 1:2], 1e-300)
    banks = []
    for bank, mean in zip(used.tolist(), means, strict=True):
        label, peak_hour = bank_label(kind, bank, len(sums)), int(mean[1:].argmax()) if mean[0] else None
        banks.append(Bank(kind, bank, label, int(sums[bank, 0]), float(mean[0]), peak_hour))
    return tuple(banks), means[:, 1:]
