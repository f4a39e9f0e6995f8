from dataclasses import replace

import pytest

from flexdata.network import read_feeder
from flexdata.network.studies.storage import feeder_map


def test_a_bus_without_coordinates_is_drawn_where_its_cable_starts(cases):
    feeder = read_feeder(cases / "feeder/csv")
    home = feeder.points[-1].bus
    start = next(cable.start for cable in feeder.cables if cable.end == home)
    drawn = feeder_map(replace(feeder, places={bus: at for bus, at in feeder.places.items() if bus != home}))
    assert (drawn.to_scale, drawn.homes[-1]) == (True, feeder.places[start])


def test_a_feeder_without_coordinates_is_drawn_by_resistance(cases):
    feeder = replace(read_feeder(cases / "feeder/csv"), places={})
    drawn, feeding = feeder_map(feeder), {cable.end: cable for cable in feeder.cables}

    def ohms(bus):
        return feeding[bus].z1_ohm.real + ohms(feeding[bus].start) if bus in feeding else 0

    assert not drawn.to_scale
    assert [x for x, _ in drawn.homes] == pytest.approx([ohms(point.bus) for point in feeder.points])
    assert len(set(drawn.homes)) == len({point.bus for point in feeder.points})
    assert set(drawn.homes) <= {end for line in drawn.lines for end in line}
