"""Which held-out days each epoch is examined on, and which of those make up a run's result."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from flexdata.learn.household.episode import Episode, make_episode
from flexdata.learn.household.street import feeder_homes
from flexdata.learn.inputs.dates import episode_lengths
from flexdata.learn.inputs.generated import DaySource
from flexdata.learn.scenario.presets import Scenario


@dataclass(frozen=True, eq=False)
class Exams:
    """`spans` holds each epoch's days, counted along `source`. The last `scored` epochs are the result."""

    source: DaySource
    spans: tuple[range, ...]
    scored: int

    def is_scored(self, epoch: int) -> bool:
        """Of an epoch counted from 0."""
        return epoch >= len(self.spans) - self.scored

    @property
    def scored_dates(self) -> list[date]:
        dates = self.source.dates(max(span.stop for span in self.spans))
        return [dates[day] for span in self.spans[-self.scored :] for day in span]

    def episodes(self, scenario: Scenario, homes: range) -> Iterator[Episode]:
        days = self.source.days(homes, max(span.stop for span in self.spans))
        street = feeder_homes(scenario, homes)
        return (make_episode(scenario, street, days.cut(days=slice(s.start, s.stop))) for s in self.spans)


def set_exams(scenario: Scenario, held_out: DaySource) -> Exams:
    """In the paper's model, each epoch has the next episode along the held-out dates.

    On the street the last epochs have each held-out run once, or as many as there are epochs, spread over the
    seasons. Earlier epochs go round the same runs.
    """
    learning = scenario.learning
    if not scenario.on_street:
        length = scenario.street.episode_days
        spans = tuple(range(epoch * length, (epoch + 1) * length) for epoch in range(learning.epochs))
        return Exams(held_out, spans, min(learning.scored_epochs, learning.epochs))
    lengths = episode_lengths(scenario, len(held_out.grid), held_out.grid.dates)
    runs = [range(last - length, last) for last, length in zip(np.cumsum(lengths), lengths, strict=True)]
    scored = min(len(runs), learning.epochs)
    chosen = [runs[index * len(runs) // scored] for index in range(scored)]
    return Exams(held_out, tuple(chosen[back % scored] for back in range(-learning.epochs, 0)), scored)
