import json
from datetime import date

import pytest

from flexdata import ingest, markov
from flexdata.core import FlexdataError
from flexdata.learn import compare, evaluate, export_policy, resume_study, train
from flexdata.warehouse import query
from flexdata.warehouse.connection import writing

SMALL = {"strategies": ["MO", "TE"], "homes": [1, 3], "repeats": 3, "epochs": 4}


@pytest.mark.slow
def test_mo_learns_and_is_stored_with_what_it_came_from(warehouse):
    run = train(warehouse, "MO", homes=10, scenario="replication", seed=5)
    savings = [epoch.saving_p_per_home_hour for epoch in run.epochs]
    assert run.score.saving_p_per_home_hour == pytest.approx(sum(savings[-10:]) / 10)
    assert 15 < run.score.saving_percent < 45
    assert [score.strategy for score in run.references] == ["passive", "plug-in", "timer", "optimal"]
    assert run.training_dates[1] < run.held_out_dates[0]

    (row,) = query(warehouse, "FROM runs").to_dicts()
    assert (row["seed"], row["structure"], row["synthetic"]) == (
        5,
        "distributed",
        ["grid", "load", "pv", "travel"],
    )
    assert json.loads(row["scenario"])["costs"]["price_scale"] == 0.2
    assert any(file.endswith("grid.csv") for file in row["fitted_on"])
    counts = [len(query(warehouse, f"FROM {table}")) for table in ("run_epochs", "q_values", "scores")]
    assert counts == [50, 10 * 3 * 10, 5]


@pytest.mark.slow
def test_a_seed_gives_one_result_on_any_number_of_cores(warehouse):
    scenario = {"street": {"homes_per_feeder": 3}}
    runs = [
        train(warehouse, "MO", homes=7, epochs=3, scenario=scenario, seed=seed, jobs=jobs)
        for seed, jobs in [(1, 1), (1, 2), (2, 1)]
    ]
    assert runs[0].score == runs[1].score != runs[2].score


@pytest.mark.slow
def test_feeders_are_independent_problems(warehouse):
    scenario = {"street": {"homes_per_feeder": 3}}
    for homes in (3, 7):
        train(warehouse, "TE", homes=homes, epochs=3, scenario=scenario, jobs=1)
    tables = query(
        warehouse,
        "SELECT list(value ORDER BY state, action) FROM q_values "
        "GROUP BY run_id, agent ORDER BY run_id, agent",
    )
    first_alone, first, second, last = tables.rows()
    assert first_alone == first != second != last


@pytest.mark.slow
@pytest.mark.parametrize("strategy", ["MO", "search", "plan"])
def test_nothing_is_learned_from_held_out_days(warehouse, tmp_path, strategy):
    def learned():
        run = train(warehouse, strategy, homes=2, epochs=2)
        return run, export_policy(warehouse, tmp_path / "policy.json").read_text()

    before, policy = learned()
    with writing(warehouse) as con:
        held_out = f"time_utc >= '{before.held_out_dates[0]}'"
        con.execute(
            f"UPDATE grid_hours SET price_p_per_kwh = 50 - price_p_per_kwh, outdoor_c = 20 WHERE {held_out}"
        )
    after, same_policy = learned()
    assert same_policy == policy
    assert after.score.cost_gbp != before.score.cost_gbp


@pytest.mark.slow
def test_evaluate_scores_a_run_and_its_file_as_training_did(warehouse, tmp_path):
    run = train(warehouse, "search", homes=3, epochs=3, scenario="replication", end=date(2020, 1, 16))
    file = export_policy(warehouse, tmp_path / "policy.json", run=run.run_id)
    assert (
        evaluate(warehouse, run="latest", days=3).score
        == evaluate(warehouse, policy=file, days=3).score
        == run.score
    )
    assert "not held out" in evaluate(warehouse, policy=file, whole_window=True).notices[-1]


@pytest.mark.slow
def test_a_street_without_cars_or_pv_needs_no_such_data(fitted, tmp_path):
    warehouse = tmp_path / "loads.duckdb"
    ingest.ingest_clnr(warehouse, fitted.parent / "data/clnr/TC1a")
    ingest.ingest_grid(warehouse, fitted.parent / "data/grid")
    fit = markov.fit_markov(warehouse)
    with pytest.raises(FlexdataError, match="flexdata ingest samples") as refusal:
        train(warehouse, "MO")
    for message in (str(refusal.value), " ".join(fit.notices)):
        assert (message.count("--kind pv"), message.count("ingest charging")) == (1, 1)
    for strategy in ("MO", "search", "plan"):
        run = train(
            warehouse, strategy, homes=2, epochs=2, scenario={"street": {"car_share": 0, "pv_share": 0}}
        )
        assert (run.score.storage_gbp, run.score.peak_export_kw, run.synthetic) == (0, 0, ("grid", "load"))


@pytest.mark.slow
def test_ingested_export_prices_are_used_when_asked_for(warehouse):
    def passive(**costs):
        return evaluate(warehouse, controller="passive", homes=2, scenario={"costs": costs}).score

    with writing(warehouse) as con:
        con.execute("UPDATE grid_hours SET export_price_p_per_kwh = 0.3 * price_p_per_kwh")
    assert passive(use_export_prices=True).cost_gbp == pytest.approx(passive(export_price_share=0.3).cost_gbp)
    assert passive(use_export_prices=True).cost_gbp > passive().cost_gbp
    with writing(warehouse) as con:
        con.execute("UPDATE grid_hours SET export_price_p_per_kwh = NULL")
    with pytest.raises(FlexdataError, match="use_export_prices"):
        passive(use_export_prices=True)


@pytest.mark.slow
def test_a_study_gives_the_same_numbers_on_any_number_of_cores_and_stores_every_epoch(warehouse):
    one, two = (compare(warehouse, **SMALL, jobs=jobs) for jobs in (1, 2))
    assert one.results.equals(two.results)
    assert one.results.height == 2 * (4 + 5)
    assert (
        query(warehouse, "SELECT count(*) FROM run_epochs JOIN runs USING (run_id) WHERE study_id = 1").item()
        == 96
    )

    stored = query(
        warehouse,
        "FROM runs WHERE study_id = 1 AND strategy = 'TE' AND structure = 'centralised' AND homes = 3",
    )
    row = one.results.filter(strategy="TE", structure="centralised", homes=3).to_dicts()[0]
    savings = stored["saving_p_per_home_hour"]
    assert row["saving_p_per_home_hour"] == pytest.approx(savings.mean())
    assert row["median_saving_p_per_home_hour"] == pytest.approx(savings.median())
    assert (
        train(warehouse, "TE", homes=3, epochs=4, seed=stored["seed"][2]).score.saving_p_per_home_hour
        == savings[2]
    )


def test_strategies_share_each_days_optimisation(warehouse, monkeypatch):
    from flexdata.learn.control.references import cached_optimum
    from flexdata.learn.optimiser import solve

    cached_optimum.cache_clear()
    solved, honest = [], solve.minimise
    monkeypatch.setattr(solve, "minimise", lambda *arguments: solved.append(1) or honest(*arguments))
    compare(warehouse, homes=[2], repeats=1, epochs=3, jobs=1)
    assert len(solved) == 3 * 2 + 3 + 3  # training days, then optimal and solo on the held-out ones


@pytest.mark.slow
def test_an_interrupted_study_resumes_to_the_same_numbers(warehouse):
    def interrupt(task, done, total):
        if task == "Feeders" and done == 4:
            raise KeyboardInterrupt

    whole = compare(warehouse, **SMALL, jobs=1)
    with pytest.raises(KeyboardInterrupt):
        compare(warehouse, **SMALL, jobs=1, progress=interrupt)
    assert query(warehouse, "SELECT DISTINCT repeat FROM trials WHERE study_id = 2").rows() == [(0,)]
    resumed = resume_study(warehouse, jobs=1)
    assert (resumed.study_id, resumed.notices[-1]) == (2, "Resumed study 2, which had 1 of 3 repeats.")
    assert resumed.results.equals(whole.results)
    assert compare(warehouse, **SMALL | {"seed": 1}, jobs=1, resume=True).study_id == 3

    markov.fit_markov(warehouse, seed=1)
    with pytest.raises(FlexdataError, match="cannot be resumed"):
        resume_study(warehouse)
