"""`network --trace`: a street's imports on a feeder. It needs no warehouse, and loads no model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from flexdata.core.files import PathLike, atomic_output, refuse_overwrite
from flexdata.core.progress import Progress, silent
from flexdata.network.feeder import LvFeeder
from flexdata.network.figures import NetworkCheck, check_imports
from flexdata.network.files.reading import read_feeder
from flexdata.network.traces import read_trace
from flexdata.network.typical import typical_feeder

FeederLike: TypeAlias = LvFeeder | PathLike | Mapping[str, Any] | None


def check_trace(
    trace: PathLike,
    *,
    feeder: FeederLike = None,
    source_pu: float | None = None,
    cable_amps: float | None = None,
    out: PathLike | None = None,
    progress: Progress = silent,
) -> NetworkCheck:
    """Solve every step of a trace on a feeder. Home `i` is at the feeder's `i`-th load.

    Args:
        trace: A CSV or Parquet file with `day`, `home`, `hour` and `import_kwh`, and `minute` if half-hourly.
        feeder: A feeder, a path for `read_feeder`, or a mapping of arguments for `typical_feeder`. By
            default it is the typical feeder, with the trace's homes.
        source_pu: The grid's voltage over its nominal value, in place of the feeder's own.
        cable_amps: The rating of each cable that leaves the substation, in place of the feeder's own.
        out: A CSV or Parquet file for each home's voltage at each step.
        progress: Told of the steps solved.

    Returns:
        The voltages, loadings and losses.
    """
    imports = read_trace(trace)
    cables = chosen_feeder(feeder, source_pu, cable_amps, imports.kw.shape[1])
    refuse_overwrite([out], {"trace": trace, "feeder file": cables.files})
    check = check_imports(cables, imports, progress)
    write_voltages(check, out)
    return check


def chosen_feeder(
    feeder: FeederLike, source_pu: float | None, cable_amps: float | None, homes: int
) -> LvFeeder:
    """The feeder that these arguments of a command describe. `homes` is the typical one's, unless it says."""
    if feeder is None or isinstance(feeder, Mapping):
        feeder = typical_feeder(**{"homes": homes, **(feeder or {})})
    elif not isinstance(feeder, LvFeeder):
        feeder = read_feeder(feeder)
    feeder = feeder if source_pu is None else feeder.with_source(source_pu)
    return feeder if cable_amps is None else feeder.with_head_rating(cable_amps)


def write_voltages(check: NetworkCheck, out: PathLike | None) -> None:
    """Write `check.to_frame()`, if there is anywhere to write it."""
    if out is None:
        return
    frame = check.to_frame()
    if check.synthetic:
        frame = frame.with_columns(synthetic=pl.lit("+".join(check.synthetic)))
    with atomic_output(out) as scratch, scratch.open("wb") as file:
        if Path(out).suffix.lower() == ".parquet":
            frame.write_parquet(file)
        else:
            frame.write_csv(file, float_precision=4)
