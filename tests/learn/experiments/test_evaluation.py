import numpy as np
import polars as pl
import pytest

from flexdata.core import FlexdataError
from flexdata.learn import Decision, evaluate
from flexdata.learn.inputs.day_file import read_day_file
from tests.learn.streets import changed, random_days


@pytest.mark.parametrize("name", ["trace.csv", "trace.parquet"])
def test_a_trace_of_several_feeders_accounts_for_the_cost(tmp_path, name):
    days, scenario = random_days(0, homes=5, days=3), {"street": {"homes_per_feeder": 2, "episode_days": 2}}
    score = evaluate(
        controller="timer", day_input=days, scenario=scenario, trace=tmp_path / name, jobs=1
    ).score
    trace = (pl.read_csv if name.endswith("csv") else pl.read_parquet)(tmp_path / name)
    assert ",".join(trace.columns[:7]) == "day,home,hour,charge_kwh,discharge_kwh,consumption_kwh,heating_kwh"
    assert trace.select("day", "home", "hour").n_unique() == len(trace) == 5 * 72
    feeder_kwh = trace.group_by("day", "hour", pl.col("home") // 2).agg(pl.sum("import_kwh"))["import_kwh"]
    assert score.peak_import_kw == pytest.approx(feeder_kwh.max())
    assert score.storage_gbp == pytest.approx(0.0152 * (trace["charge_kwh"] + trace["discharge_kwh"]).sum())
    assert [file.name for file in tmp_path.iterdir()] == [name]


def test_share_of_optimum_and_savings_follow_from_the_known_costs(cases):
    score = evaluate(controller="timer", day_input=cases / "street.csv").score
    assert score.share_of_optimum == pytest.approx((553.3128 - 371.9723) / (553.3128 + 2.0972), abs=1e-5)
    assert score.saving_p_per_home_hour == pytest.approx(100 * (709.0551 - 371.9723) / (10 * 168), abs=1e-4)
    assert score.saving_gbp_per_home_month == pytest.approx(score.saving_p_per_home_hour * 7.3)
    parts = ("battery", "distribution", "energy", "emissions")
    assert sum(getattr(score, f"{part}_saving_p_per_home_hour") for part in parts) == pytest.approx(
        score.saving_p_per_home_hour
    )


def test_a_users_controller_can_rebuild_a_rule():
    def top_up(seen):
        return Decision(min(max(seen.capacity_kwh / 2 - seen.level_kwh, 0), 7), 0, seen.load_kwh, 0)

    result = evaluate(controller=top_up, day_input=random_days(4), scenario={"street": {"heating_share": 0}})
    assert (result.score.strategy, result.score.share_of_optimum) == ("top_up", pytest.approx(0, abs=1e-9))


@pytest.mark.parametrize("answer", [None, float("nan"), Decision(float("nan"), 0, 0, 0)])
def test_a_users_controller_must_give_an_answer(answer):
    with pytest.raises(FlexdataError, match="must return psi or a Decision"):
        evaluate(controller=lambda seen: answer, day_input=random_days(0))


def test_days_made_in_python_are_checked_too():
    with pytest.raises(FlexdataError, match=r"pv_kwh must be .* is nan at day 0, home 2, hour 5"):
        evaluate(
            controller="timer", day_input=changed(random_days(0), "pv_kwh", (2, 5), lambda _: float("nan"))
        )


def test_a_day_file_reads_the_same_however_it_was_saved(cases, tmp_path):
    table = pl.read_csv(cases / "awkward.csv", infer_schema_length=None)
    shuffled = table.sample(fraction=1, shuffle=True, seed=0).with_columns(pl.col("ev_at_home") > 0)
    shuffled.write_parquet(tmp_path / "days.parquet")
    shuffled.write_csv(tmp_path / "words.csv")
    text = table.rename(str.upper).write_csv(separator=";", decimal_comma=True)
    (tmp_path / "european.csv").write_text(f"My street\n\n{text}", encoding="utf-16")
    expected = vars(read_day_file(cases / "awkward.csv"))
    for file in tmp_path.iterdir():
        found = vars(read_day_file(file))
        assert all(np.array_equal(found[name], values) for name, values in expected.items()), file
