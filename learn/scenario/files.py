"""Reading a scenario from TOML or from the JSON of a stored run, and changing its settings by name."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from flexdata.core.errors import FlexdataError, unknown
from flexdata.core.files import PathLike, refuse_database
from flexdata.core.progress import log
from flexdata.learn.scenario.homes import each_home, feeders
from flexdata.learn.scenario.population import DRAWN
from flexdata.learn.scenario.presets import HOME_SECTIONS, PRESETS, SIZES, STREET_SECTIONS, HomeRow, Scenario
from flexdata.learn.scenario.settings import SCENARIO_FORMAT, HomeType, Settings
from flexdata.learn.scenario.table_file import HOME_SETTINGS, HomeTableLike, Sheet, check_sheet, read_sheet
from flexdata.learn.scenario.tariffs.files import TariffLike, load_tariff, stored_tariff, tariff_mapping

_Group = TypeVar("_Group", bound=Settings)

ScenarioLike: TypeAlias = Scenario | PathLike | Mapping[str, Any]
_SET_BY_A_TARIFF = ("costs.standing_gbp_per_day", "costs.use_export_prices", "costs.export_price_share")
_STARTS_AS_JSON = re.compile(r"\s*(\[\s*)?\{")  # as no TOML does


def load_scenario(
    source: ScenarioLike = "default",
    *,
    changes: Mapping[str, object] | None = None,
    home_table: HomeTableLike | None = None,
    tariff: TariffLike | None = None,
) -> Scenario:
    """Read and check a scenario.

    Args:
        source: A preset's name, a TOML file's path, a mapping shaped like such a file, or a `Scenario`.
            It may also be the JSON that `runs.scenario` holds, as text or in a file.
        changes: Settings to change in it, such as `{"battery.capacity_kwh": 40}`. A home's setting changes
            in every type of home, and is no longer drawn.
        home_table: A CSV or Parquet file, or a polars frame, with a row for each home: `home`, counted from
            0, and columns such as `battery.capacity_kwh`. Its values beat those of `source` and `changes`.
        tariff: A built-in tariff's name, a tariff file's path, or a mapping shaped like such a file. It
            replaces the prices that homes pay and earn, and the standing charge.

    Returns:
        The scenario, with every setting filled in.
    """
    scenario = _read(source)
    if tariff is not None:
        scenario = replace(scenario, tariff=load_tariff(tariff))
    if changes:
        scenario = _with_changes(scenario, changes)
    if home_table is not None:
        name = f" {home_table}" if isinstance(home_table, str | os.PathLike) else ""
        return _with_table(scenario, read_sheet(home_table), name)
    if changes and scenario.home_table:  # its rows may not suit the new settings
        return _with_table(scenario, read_sheet(_stored_rows(scenario)))
    return scenario


def _with_changes(scenario: Scenario, changes: Mapping[str, object]) -> Scenario:
    if scenario.tariff and (overruled := [name for name in _SET_BY_A_TARIFF if name in changes]):
        log.warning(f"The tariff {scenario.tariff.name} takes the place of {' and '.join(overruled)}.")
    sections: dict[str, dict[str, object]] = {}
    for name, value in changes.items():
        section, dot, key = name.partition(".")
        _refuse_unknown({section: None}, (*HOME_SECTIONS, *STREET_SECTIONS), "")
        if not dot:
            raise FlexdataError(f"'{name}' is a whole section. Name one setting, as in {name}.KEY.")
        sections.setdefault(section, {})[key] = value
    own = {key: sections.pop(key) for key in HOME_SECTIONS if key in sections}
    return replace(
        scenario,
        home_types=tuple(_changed_home(home, own, "") for home in scenario.home_types),
        **{key: _changed(getattr(scenario, key), values, f"{key}.") for key, values in sections.items()},
    )


def _with_table(scenario: Scenario, sheet: Sheet, name: str = "") -> Scenario:
    """The scenario with this table, once each home has been made from it and checked."""
    try:
        table = check_sheet(sheet)
    except FlexdataError as error:
        raise FlexdataError(f"The home table{name} cannot be used: {error}") from error
    scenario = replace(scenario, home_table=table.homes)
    homes = (home for numbers in feeders(scenario, len(table.homes)) for home in each_home(scenario, numbers))
    for number, row in enumerate(table.homes):
        try:
            _refuse_without_effect(row, scenario.street.model)
            scenario.check_home(next(homes).settings)
        except FlexdataError as error:
            place = f"row {table.row_numbers[number]} (home {number})"
            raise FlexdataError(f"The home table{name} cannot be used: in {place}, {error}") from error
    return scenario


def _refuse_without_effect(row: HomeRow, model: str) -> None:
    for name, value in row.items():
        field = HOME_SETTINGS[name]
        if field.metadata.get("only") in (None, model) or (name in SIZES.values() and not value):
            continue
        # Even at its default, a size in the table would install a home battery.
        if value != field.default or name == SIZES["store"]:
            raise FlexdataError(
                f"{name} has no effect in the {model} model. Leave it out, or change the preset."
            )


def _stored_rows(scenario: Scenario) -> list[HomeRow]:
    return [{"home": number, **row} for number, row in enumerate(scenario.home_table)]


def _read(source: ScenarioLike) -> Scenario:
    if isinstance(source, Scenario):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source, "custom")
    if isinstance(source, str) and source in PRESETS:
        return PRESETS[source]
    if isinstance(source, str) and is_json_text(source):
        return _from_json(source, "custom")
    path = Path(source)
    if isinstance(source, str) and not path.suffix and not path.exists():
        raise unknown("preset", source, PRESETS)
    refuse_database(path, "scenario")
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        if _STARTS_AS_JSON.match(text) or path.suffix.lower() == ".json":
            return _from_json(text, path.stem)
        return _from_mapping(tomllib.loads(text), path.stem)
    except OSError as error:
        raise FlexdataError(f"Cannot read the scenario {path}: {error.strerror}.") from error
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise FlexdataError(f"The scenario {path} is not valid UTF-8 TOML: {error}") from error
    except FlexdataError as error:
        raise FlexdataError(f"In the scenario {path}: {error}") from error


def is_json_text(source: str) -> bool:
    """Whether this is a scenario's JSON itself, and not the name of a file."""
    # `Path.exists` fails on a name that is too long for a file.
    return bool(_STARTS_AS_JSON.match(source)) and not os.path.exists(source)  # noqa: PTH110


def _from_json(text: str, name: str) -> Scenario:
    """From the value of `runs.scenario`, or from one row of it as `flexdata sql --format json` prints it."""
    try:
        given = json.loads(text)
        if isinstance(given, list) and len(given) == 1 and isinstance(given[0], dict):
            given = given[0].get("scenario")
            given = json.loads(given) if isinstance(given, str) else given
    except (ValueError, RecursionError) as error:
        raise FlexdataError(f"The scenario is not valid JSON: {error}") from error
    if not isinstance(given, dict):
        raise FlexdataError("The JSON must be one object of settings, as runs.scenario holds for one run.")
    return _from_mapping(given, name)


def scenario_mapping(scenario: Scenario) -> dict[str, Any]:
    """Every setting spelled out, so that a stored scenario does not depend on a preset."""
    settings = asdict(replace(scenario, home_table=()))
    del settings["home_table"], settings["homes_seed"], settings["tariff"]
    tariff = {"tariff": tariff_mapping(scenario.tariff)} if scenario.tariff else {}
    table = {"home_table": _stored_rows(scenario)} if scenario.home_table else {}
    return {"format": SCENARIO_FORMAT, **settings, **tariff, **table}


def _from_mapping(given: Mapping[str, Any], name: str) -> Scenario:
    version = given.get("format", 1)
    if type(version) is not int or version < 1:
        raise FlexdataError(f"format must be a whole number from 1, not {version!r}.")
    if version > SCENARIO_FORMAT:
        raise FlexdataError(
            f"It has format {version}, from a newer flexdata; this one reads up to format "
            f"{SCENARIO_FORMAT}. Upgrade flexdata to use it."
        )
    known = ("format", "name", "preset", *HOME_SECTIONS, *STREET_SECTIONS, "home_types")
    _refuse_unknown(given, (*known, "tariff", "home_table"), "")
    preset = given.get("preset", "default")
    if not isinstance(preset, str) or preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    base = PRESETS[preset]
    common = _changed_home(base.home_types[0], {key: given[key] for key in HOME_SECTIONS if key in given}, "")
    types = given.get("home_types", [{}])
    if not isinstance(types, list | tuple):
        raise FlexdataError("home_types must be a list: begin each type with [[home_types]].")
    sections = {key: _changed(getattr(base, key), given.get(key, {}), f"{key}.") for key in STREET_SECTIONS}
    home_types = tuple(_changed_home(common, changes, "home_types.") for changes in types)
    scenario = Scenario(
        given.get("name", name), home_types, **sections, tariff=stored_tariff(given.get("tariff"))
    )
    if "home_table" not in given:
        return scenario
    if not isinstance(given["home_table"], list):
        raise FlexdataError("A scenario cannot name a home table's file. Give it with --home-table.")
    return _with_table(scenario, read_sheet(given["home_table"]))


def _changed_home(home: HomeType, changes: object, prefix: str) -> HomeType:
    """A stated setting is no longer drawn, unless the changes list what is, as a stored scenario does."""
    if not isinstance(changes, Mapping):
        return _changed(home, changes, prefix)
    stated = {
        f"{section}.{key}" for section, own in changes.items() if isinstance(own, Mapping) for key in own
    }
    drawn = changes.get("drawn", [name for name in home.drawn if name not in stated])
    if not isinstance(drawn, list | tuple) or not all(name in DRAWN for name in drawn):
        raise FlexdataError(f"{prefix}drawn must be a list of some of these: {', '.join(DRAWN)}.")
    return _changed(home, {**changes, "drawn": tuple(drawn)}, prefix)


def _changed(group: _Group, changes: object, prefix: str) -> _Group:
    if not isinstance(changes, Mapping):
        raise FlexdataError(f"{prefix[:-1]} must be a table of settings, not {changes!r}.")
    _refuse_unknown(changes, tuple(setting.name for setting in fields(group)), prefix)
    values = {
        key: _changed(old, new, f"{prefix}{key}.")
        if isinstance(old := getattr(group, key), Settings)
        else new
        for key, new in changes.items()
    }
    try:
        return replace(group, **values)
    except FlexdataError as error:
        raise FlexdataError(f"{prefix}{error}") from error


def _refuse_unknown(given: Mapping[str, Any], known: tuple[str, ...], prefix: str) -> None:
    for key in given:
        if key in known:
            continue
        groups = {name: getattr(HomeType(), name) for name in HOME_SECTIONS}
        groups |= {name: getattr(PRESETS["default"], name) for name in STREET_SECTIONS}
        if sections := [f"[{name}]" for name, group in groups.items() if key in asdict(group)]:
            raise FlexdataError(
                f"Unknown setting '{prefix}{key}'. {key} belongs under {' or '.join(sections)}."
            )
        raise unknown("setting", f"{prefix}{key}", [prefix + name for name in known])
