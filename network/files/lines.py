"""Line codes and lines, by sequence values. As in OpenDSS, the order of a line's properties matters."""

import math
from collections.abc import Mapping, Sequence

from flexdata.core.errors import FlexdataError, unknown
from flexdata.network.feeder import Cable
from flexdata.network.files.elements import Element
from flexdata.network.files.language import is_yes, number, terminal, unsupported

_METRES = {
    "mi": 1609.344,
    "kft": 304.8,
    "km": 1e3,
    "m": 1,
    "ft": 0.3048,
    "in": 0.0254,
    "cm": 0.01,
    "mm": 1e-3,
}
_BY_MATRIX = ("rmatrix", "xmatrix", "cmatrix", "geometry", "spacing", "wires", "cncables", "tscables")
_SEQUENCE = ("r1", "x1", "r0", "x0", "c1", "c0")
# Ohms and nanofarads for a unit of length, and the earth's part in them.
_DEFAULTS = {"r1": 0.058, "x1": 0.1206, "r0": 0.1784, "x0": 0.4047, "c1": 3.4, "c0": 1.6}
_EARTH = {"rg": 0.01805, "xg": 0.155081, "rho": 100.0}
_SWITCH = {"r1": 1.0, "x1": 1.0, "r0": 1.0, "x0": 1.0, "c1": 1.1, "c0": 1.0}


class _Conductors(Element):
    """`values` are for a length of `per_m` metres, or for whatever the line's unit is if that is None."""

    phases = 3
    per_m: float | None = None
    rating_a: float | None = None

    def __init__(self, name: str, where: str, base_hz: float) -> None:
        super().__init__(name, where, base_hz)
        self.values = _DEFAULTS | _EARTH

    def take(self, name: str, value: str) -> None:
        if name in self.values:
            self.values[name] = number(value, 1e-6 * (name == "rho"))
        elif name in ("b1", "b0"):
            self.values[f"c{name[1]}"] = 1000 * number(value) / (math.tau * self.base_hz)
        elif name in ("phases", "nphases"):
            if number(value) not in (1, 2, 3):
                raise unsupported(
                    f"a line of {value} wires", "Give up to three, with the neutral in r0 and x0"
                )
            self.phases = int(number(value))
        elif name == "normamps":
            self.rating_a = number(value, 1) if number(value) else None
        elif name in _BY_MATRIX:
            raise unsupported("a line by matrix or geometry", "Give its sequence values: r1, x1, r0 and x0")
        else:
            super().take(name, value)


class DssLineCode(_Conductors):
    """Libraries hold codes that a feeder never uses, so a refusal waits for a line that does."""

    ORDER = """nphases r1 x1 r0 x0 c1 c0 units rmatrix xmatrix cmatrix basefreq normamps -emergamps -faultrate
        -pctperm -repair -kron rg xg rho -neutral b1 b0 -seasons -ratings -linetype like"""
    refusal: FlexdataError | None = None

    def edit(self, words: Sequence[tuple[str, str]], where: str) -> None:
        try:
            super().edit(words, where)
        except FlexdataError as error:
            self.refusal = self.refusal or error

    def take(self, name: str, value: str) -> None:
        if name == "units":
            self.per_m = _metres(value)
        else:
            super().take(name, value)


class DssLine(_Conductors):
    ORDER = """bus1 bus2 linecode length phases r1 x1 r0 x0 c1 c0 rmatrix xmatrix cmatrix switch rg xg rho
        geometry units spacing wires -earthmodel cncables tscables b1 b0 -seasons -ratings -linetype normamps
        -emergamps -faultrate -pctperm -repair basefreq enabled like"""
    length = 1.0
    unit_m: float | None = None

    def __init__(self, name: str, where: str, base_hz: float, codes: Mapping[str, DssLineCode]) -> None:
        super().__init__(name, where, base_hz)
        self.codes, self.buses, self.coded = codes, {"bus1": "", "bus2": ""}, False
        # Without a code, the default is a few nanofarads in a thousand feet, whatever the unit.
        self.values |= {"c1": 0.0, "c0": 0.0}

    def take(self, name: str, value: str) -> None:
        match name:
            case "bus1" | "bus2":
                self.buses[name] = value
            case "length":
                self.length = number(value)
            case "linecode":
                self._copy(value)
            case "units":
                self.per_m = self.per_m if self.coded else self.per_m or self.unit_m
                self.unit_m = _metres(value)
            case "switch":
                if is_yes(value):
                    self.values, self.length = self.values | _SWITCH, 0.001
                    self._forget_units()
            case _:
                super().take(name, value)
                if name in (*_SEQUENCE, "b1", "b0"):
                    self._forget_units()

    def _forget_units(self) -> None:
        self.per_m, self.unit_m, self.coded = None, None, False

    def _copy(self, name: str) -> None:
        """A code that is defined again later leaves this line as it is."""
        if (code := self.codes.get(name.lower())) is None:
            raise FlexdataError(f"the line code '{name}' is not defined before this line.")
        if code.refusal:
            raise code.refusal
        self.values, self.per_m, self.coded = dict(code.values), code.per_m, True
        self.phases, self.base_hz, self.rating_a = code.phases, code.base_hz, code.rating_a

    def ends(self) -> list[tuple[str, list[int]]]:
        """Each end's bus, and the node of each conductor there."""
        ends = [terminal(bus, self.phases) for bus in self.buses.values()]
        ends = [(bus, nodes[: self.phases]) for bus, nodes in ends]
        if ends[0][0] == ends[1][0] or any(len(set(nodes) - {0}) < self.phases for _, nodes in ends):
            raise unsupported("a line from a bus to itself, to earth, or with two conductors on one node")
        return ends

    def cable(self, frequency_hz: float) -> Cable:
        """As three phases. Those that the line lacks carry nothing, so they change nothing."""
        values, ratio = self.values, frequency_hz / self.base_hz
        length = self.length * (self.unit_m / self.per_m if self.unit_m and self.per_m else 1)
        zero = "1" if self.phases == 1 else "0"
        # Carson's correction to the earth return, for values stated at another frequency.
        depth = math.log(658.5 * math.sqrt(values["rho"] / self.base_hz))
        earth = complex(values["rg"] * (ratio - 1), -0.5 * ratio * values["xg"] * math.log(ratio) / depth)
        z1 = complex(values["r1"], ratio * values["x1"]) + earth * (self.phases == 1)
        z0 = z1 if self.phases == 1 else complex(values["r0"], ratio * values["x0"]) + 3 * earth
        (start, _), (end, _) = self.ends()
        c1_farad, c0_farad = (1e-9 * length * values[f"c{sequence}"] for sequence in ("1", zero))
        name = self.name.partition(".")[2]
        return Cable(name, start, end, length * z1, length * z0, c1_farad, c0_farad, self.rating_a)


def _metres(unit: str) -> float | None:
    if unit.lower() not in ("none", *_METRES):
        raise unknown("unit", unit, _METRES)
    return _METRES.get(unit.lower())
