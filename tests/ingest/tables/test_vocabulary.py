import pytest

from flexdata.ingest.tables.vocabulary import best_named, meanings, means, means_only


@pytest.mark.parametrize(
    ("name", "has", "lacks"),
    [
        ("Photovoltaic (kWh)", "generation", "other_quantity"),
        ("Generated", "generation", "rate"),
        ("Self-consumed (kWh)", "self_consumption", "consumption"),
        ("FeedIn", "export", "import"),
        ("Energy to grid", "export", "end"),
        ("Time zone", "zone", "time"),
        ("IMPORTKWH", "import", "export"),
        ("energyConsumption (kWh)", "consumption", "money"),
        ("import_rate_p_kwh", "money", "consumption"),
        ("Netzbezug [Wh]", "import", "export"),
        ("Eigenverbrauch", "self_consumption", "consumption"),
        ("Förbrukning", "consumption", "export"),
        ("Teruglevering", "export", "import"),
        ("Las Vegas", None, "other_fuel"),
        ("Download", None, "consumption"),
    ],
)
def test_only_whole_words_count(name, has, lacks):
    assert means(name, has) if has else not meanings(name)
    assert not means(name, lacks)


def test_a_name_can_be_required_to_say_nothing_else():
    assert means_only("MeterID", "home", "identifier")
    assert not means_only("Meter colour", "home", "identifier")
    assert not means_only("", "home")


def test_the_best_named_are_kept_and_ties_are_left_to_the_caller():
    names = dict(enumerate(["Export", "Max demand", "Usage", "Load", "Other"]))
    assert best_named(names, prefer=["consumption"], avoid=["derived"]) == [2, 3]


def test_a_misspelt_meaning_is_an_error():
    with pytest.raises(KeyError, match="exprot"):
        means("Export", "exprot")
