"""The first screen: the headline and its figures, or else what the warehouse holds and what to run next.

A run is always compared with plug-in, which is what people do today.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from flexdata.core.clock import HOURS_PER_DAY
from flexdata.learn.results.scores import Score
from flexdata.learn.strategies.names import OWN
from flexdata.report.drawing.blocks import Block, Note, Section, Tile, Tiles, Tone
from flexdata.report.formatting import (
    NO_OVERLOAD_KWH,
    counted,
    kinds_text,
    number,
    overload_text,
    percent,
    pounds,
    significant,
)
from flexdata.report.sections.day import feeder_day_chart
from flexdata.report.sections.glossary import describe_controllers
from flexdata.report.stored.contents import Contents
from flexdata.report.stored.runs import SIMPLE_RULES, StoredTrial
from flexdata.report.stored.simulation import ExampleDay

# Differences smaller than these count as ties. The first two are shares.
_SAME_COST, _SAME_CABLE_LOAD = 0.0005, 0.1
_SAME_DEGREE_HOURS_PER_DAY, _SAME_KWH_PER_DAY, _SAME_C = 0.1, 0.25, 0.05


def page_headline(contents: Contents) -> str:
    """The page's first words."""
    if contents.trial:
        return headline(contents.trial)
    if not contents.coverage:
        return "This warehouse holds no data yet."
    held = "data and fitted chains" if "fit-markov" in contents.stages else "data"
    return f"This warehouse holds {held}, but no policy has been trained yet."


def section(contents: Contents, trial: StoredTrial, day: ExampleDay | str) -> Section:
    """The first screen. `day` is the day to draw, or the reason why there is none."""
    blocks: list[Block] = [Note(page_headline(contents), "headline"), Note(_setting_text(trial), "lede")]
    blocks += _synthetic_notes(contents)
    if trial.stale:
        text = (
            f"Run {trial.chosen.run_id} is stale: the data or the fit has changed since it was trained. Its "
            "scores are those of the time, and its days are drawn from the present data. Run `flexdata "
            "train` again to renew them."
        )
        blocks.append(Note(text, "warning"))
    blocks += [describe_controllers(trial.headline_controllers, trial.assumptions), tiles(trial)]
    if isinstance(day, str):
        blocks.append(Note(f"The days of run {trial.chosen.run_id} cannot be played again. {day}", "warning"))
    else:
        blocks.append(feeder_day_chart(trial, day))
    return Section("answer", "The answer", blocks)


def section_without_runs(contents: Contents) -> Section:
    """The first screen when nothing has been trained: counts of the data, and the next command."""
    blocks: list[Block] = [Note(page_headline(contents), "headline"), *_synthetic_notes(contents)]
    blocks += [_data_counts(contents), Note(f"Next, run {_next_command(contents)}.")]
    return Section("answer", "The answer", blocks)


def _setting_text(trial: StoredTrial) -> str:
    feeders = math.ceil(trial.homes / trial.feeder_homes)
    cables = (
        "one feeder, the street's cable" if feeders == 1 else f"{feeders:,} feeders, each a street's cable"
    )
    model = " in the paper's model" if trial.assumptions.trips_known else ""
    # What a user's own agent looked at is not known.
    privacy = "" if trial.chosen.score.structure == OWN else " No home shares its data."
    return (
        f"{counted(trial.homes, 'simulated home')} on {cables}, through {counted(trial.scored_days, 'day')} "
        f"that training never saw.{privacy} Run {trial.chosen.run_id}, "
        f"{trial.scenario_text}{model}."
    )


def _synthetic_notes(contents: Contents) -> Iterator[Note]:
    trial = contents.trial
    invented = "Synthetic inputs: the {} data is wholly or partly invented"
    if trial and trial.synthetic:
        text = invented.format(kinds_text(trial.synthetic))
        yield Note(f"{text}, so this does not measure real homes.", "synthetic")
    elif contents.synthetic:
        text = f"{invented.format(kinds_text(contents.synthetic))}. What rests on it is labelled."
        yield Note(f"{text} These scores use none of it." if trial else text, "synthetic")


def _data_counts(contents: Contents) -> Tiles:
    names = {"load": "homes with load data", "pv": "PV systems", "travel": "cars with travel diaries"}
    counts = {name: sum(r.count for r in contents.coverage if r.kind == kind) for kind, name in names.items()}
    if charging := sum(row.count for row in contents.coverage if row.kind == "charging"):
        counts["cars with charging sessions"] = charging
    counts["days with prices, carbon and temperature"] = len(contents.tables["usable_days"])
    return Tiles([Tile(number(count), name) for name, count in counts.items()])


def _next_command(contents: Contents) -> str:
    if not any(row.kind == "load" for row in contents.coverage):
        return "`flexdata ingest clnr PATH` or `flexdata ingest meter PATH --kind load`"
    if "fit-markov" not in contents.stages or contents.stages["fit-markov"].stale:
        return "`flexdata fit-markov`"
    if contents.tables["usable_days"].is_empty():
        return "`flexdata ingest grid PATH`"
    return "`flexdata train --strategy plan --preset uk-street`"


class _Finding(NamedTuple):
    """One comparison with plug-in, as a clause of the headline and as a tile."""

    clause: str
    tile: Tile


def headline(trial: StoredTrial) -> str:
    """What the run does to bills and the cable, and whether it gives up comfort or loses to a rule."""
    own, bill, cable = trial.chosen.score, _bill_finding(trial), _cable_finding(trial)
    link = ", but" if {bill.tile.tone, cable.tile.tone} == {"good", "bad"} else ", and"
    text = (
        f"The learned policy “{own.strategy}” {bill.clause} against charging on arrival{link} {cable.clause}."
    )
    if (comfort := _comfort_finding(trial)).tile.tone == "bad":
        text += f" It {comfort.clause}."
    if is_cheaper(rule := best_rule(trial), own):
        simple = "A simple timer" if rule.strategy == "timer" else "Charging on arrival"
        text += f" {simple} costs less overall."
    return text


def tiles(trial: StoredTrial) -> Tiles:
    """The bill, the cable, comfort, and the share of optimum where there is one."""
    findings = [find(trial).tile for find in (_bill_finding, _cable_finding, _comfort_finding)]
    if (share := trial.chosen.score.share_of_optimum) is not None:
        what = "of what central control with perfect foresight would save, with every cost counted."
        if share < 0:
            what += " Below 0 is worse than plug-in."
        findings.append(Tile(percent(share), what, "Share of optimum", "bad" if share < 0 else "plain"))
    return Tiles(findings)


def best_rule(trial: StoredTrial) -> Score:
    """Whichever of plug-in and timer costs less."""
    return min((trial.scores[name] for name in SIMPLE_RULES), key=lambda score: score.cost_gbp)


def is_cheaper(one: Score, other: Score) -> bool:
    """Whether the whole cost is lower by more than a tie."""
    return _is_less(one.cost_gbp, other.cost_gbp)


def _is_less(one_gbp: float, other_gbp: float) -> bool:
    return other_gbp - one_gbp > max(_SAME_COST * abs(other_gbp), 1e-6)


def _bill_finding(trial: StoredTrial) -> _Finding:
    noun, daily_gbp = trial.paid_gbp_per_home_day()
    own, usual = daily_gbp[trial.chosen.name], daily_gbp["plug-in"]
    what = f"{pounds(own)} a day for each home, against {pounds(usual)} under plug-in."
    if not _is_less(own, usual) and not _is_less(usual, own):
        return _Finding(f"leaves {noun}s unchanged", Tile("The same", what, noun.capitalize()))
    if min(own, usual) > 0.01:
        size = percent(abs(own - usual) / usual)
        change = f"{noun}s by {size}"
    else:  # a percentage means little where either side earns money
        size = pounds(abs(own - usual))
        change = f"a home's {noun} by {size} a day"
    if own < usual:
        return _Finding(f"cuts {change}", Tile(f"{size} less", what, noun.capitalize(), "good"))
    return _Finding(f"raises {change}", Tile(f"{size} more", what, noun.capitalize(), "bad"))


def _tone(own: float, usual: float) -> Tone:
    """Good if `own` is clearly below `usual`, and bad if it is clearly above."""
    if own < (1 - _SAME_CABLE_LOAD) * usual:
        return "good"
    return "bad" if own > (1 + _SAME_CABLE_LOAD) * usual else "plain"


def _cable_finding(trial: StoredTrial) -> _Finding:
    scores = [trial.chosen.score, *(trial.scores[name] for name in SIMPLE_RULES)]
    if not trial.assumptions.network_limits:
        own, usual, timer = (significant(score.peak_import_kw, 2) for score in scores)
        tone = _tone(scores[0].peak_import_kw, scores[1].peak_import_kw)
        what = (
            f"at its peak, against {usual} under plug-in and {timer} under timer. This model sets no limit."
        )
        verb = {"good": "lowers", "bad": "raises"}.get(tone)
        clause = (
            f"{verb} the cable's peak from {usual} to {own} kW" if verb else "barely moves the cable's peak"
        )
        return _Finding(clause, Tile(f"{own} kW", what, "Cable", tone))
    own_kwh, usual_kwh, _ = overloads_kwh = [score.overload_kwh or 0.0 for score in scores]
    own, usual, timer = (overload_text(kwh) for kwh in overloads_kwh)
    days = counted(trial.scored_days, "day")
    what = f"of overload in {days}, against {usual} under plug-in and {timer} under timer."
    tone = _tone(own_kwh, usual_kwh)
    if own_kwh < NO_OVERLOAD_KWH:
        tone, clause = "good", "keeps the cable within its limit"
    elif verb := {"good": "cuts", "bad": "raises"}.get(tone):
        clause = f"{verb} the cable's overload from {usual} to {own} kWh"
    else:
        clause = "overloads the cable about as much"
    return _Finding(clause, Tile(f"{own} kWh", what, "Cable", tone))


def _comfort_finding(trial: StoredTrial) -> _Finding:
    own, usual = scores = trial.chosen.score, trial.scores["plug-in"]
    if not trial.assumptions.comfort_priced:
        below_c, usual_c = (score.cold_degree_hours_per_home_day / HOURS_PER_DAY for score in scores)
        what = f"Homes average {number(below_c, 1)} °C below their setpoint. Plug-in: {number(usual_c, 1)}."
        if not trial.scenario.may_have("heating"):
            what = "No home has electric heating."
        if below_c - usual_c < _SAME_C:
            return _Finding("", Tile("Kept", what, "Comfort", "good"))
        cooler = f"{number(below_c - usual_c, 1)} °C cooler"
        return _Finding(f"leaves homes {cooler}", Tile(cooler, what, "Comfort", "bad"))
    rooms, usual_rooms = ((s.discomfort_degree_hours or 0.0) / trial.home_days for s in (own, usual))
    cars, usual_cars = ((s.unready_kwh or 0.0) / trial.home_days for s in (own, usual))
    room_text = _beside_plug_in(rooms, usual_rooms, "°C-hours")
    car_text = _beside_plug_in(cars, usual_cars, "kWh")
    what = f"A home's day has {room_text} of discomfort, and its car starts {car_text} short."
    if (room_text, car_text) == ("0.0 °C-hours", "0.0 kWh"):
        what = "Rooms are as warm as asked, and cars are ready in the morning."
    lost = []
    if rooms - usual_rooms > _SAME_DEGREE_HOURS_PER_DAY:
        lost.append("rooms less comfortable")
    if cars - usual_cars > _SAME_KWH_PER_DAY:
        lost.append("cars less ready")
    if not lost:
        return _Finding("", Tile("Kept", what, "Comfort", "good"))
    return _Finding(f"leaves {' and '.join(lost)}", Tile("Reduced", what, "Comfort", "bad"))


def _beside_plug_in(own: float, usual: float, unit: str) -> str:
    text, usual_text = number(own, 1), number(usual, 1)
    return f"{text} {unit}" if text == usual_text else f"{text} {unit} (plug-in {usual_text})"
