import json

import pytest

pytestmark = pytest.mark.slow


def test_train_prints_its_policy_beside_the_rules_and_the_optimum(cli, warehouse):
    lines = cli("train", "--strategy", "mo", "--homes", 2, "--epochs", 2).out.splitlines()
    assert lines[0] == "Run 1: MO distributed, 2 homes, default, seed 0"
    assert lines[2] == "Synthetic inputs: grid, load, pv, travel."
    table = {line.split()[0]: line.split()[-1] for line in lines[7:12]}
    assert list(table) == ["MO", "passive", "plug-in", "timer", "optimal"]
    assert (table["plug-in"], table["optimal"]) == ("0.000", "1.000")


def test_json_keys_that_scripts_rely_on(cli, warehouse, cases):
    small = ["--homes", 2, "--epochs", 2, "--json"]
    trained = json.loads(cli("train", "--strategy", "TE", "--preset", "replication", *small).out)
    assert {"run_id", "saving_p_per_home_hour", "saving_percent"} <= set(trained)

    rows = json.loads(cli("compare", "--strategies", "MO,search", "--repeats", 1, *small).out)["results"]
    assert {"strategy", "structure", "homes", "saving_p_per_home_hour", "saving_percent"} <= set(rows[0])
    assert " ".join(row["strategy"] for row in rows) == "MO MO search passive plug-in timer solo optimal"

    # The latest run is still the one that was trained, and it remembers its preset.
    cli("export-policy", "--run", "latest", "--out", "policy.json")
    warehouse.unlink()
    scored = json.loads(
        cli("evaluate", "--policy", "policy.json", "--input", cases / "street.csv", "--json").out
    )
    assert (scored["strategy"], scored["references"][0]["cost_gbp"]) == (
        "TE",
        pytest.approx(278.0928, abs=1e-3),
    )
    assert list(scored["parts_gbp"]) == ["grid", "distribution", "storage"]
    assert sum(scored["parts_gbp"].values()) == pytest.approx(scored["cost_gbp"])
    assert scored["peak_import_kw"] > 0
    assert not warehouse.exists()


def test_status_leads_from_nothing_to_a_report_and_marks_what_goes_stale(cli, fitted):
    def next_command():
        return cli("status").out.splitlines()[-1]

    for source in ("clnr", "grid", "nts"):
        assert f"flexdata ingest {source}" in next_command()
        cli("ingest", source, fitted.parent / "data" / source)
    assert next_command() == "Next: flexdata fit-markov"
    assert "flexdata fit-markov" in cli("train", "--strategy", "MO").err
    cli("fit-markov")
    assert "flexdata train" in next_command()
    cli("train", "--strategy", "TE", "--homes", 1, "--epochs", 1)
    assert "flexdata report" in next_command()

    cli("sample", "nts", "more", "--homes", 20, "--seed", 1)
    cli("ingest", "nts", "more")
    status = json.loads(cli("status", "--json").out)
    assert status["stages"] == {"features": "stale", "fit-markov": "stale", "validate": "missing"}
    assert (status["runs"][0]["stale"], status["usable_grid_days"]) == (True, 28)
    outcome = cli("evaluate", "--run", 1)
    assert (outcome.code, "Run 1 is stale" in outcome.err) == (0, True)
