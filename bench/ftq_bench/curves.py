"""Recall against time, for a search whose effort can be set."""

import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from . import data
from .data import Floats, Ids
from .meters import seconds

ROUNDS = 5
QUERIES_IN_A_TURN = 200
# A slow search gets fewer queries, so that each of its turns takes about this many seconds.
TURN_SECONDS = 0.1
# A search that takes longer than this for each query is not pushed to a higher recall.
SLOWEST_QUERY = 0.005

# Takes k and an effort: the lists to probe, or how far a graph's beam exceeds k. It sets the index
# up for those, off the clock, and returns a function of the queries.
Search = Callable[[int, int], Callable[[Floats], Ids]]


@dataclass
class Point:
    """One effort's recall, and its seconds for each query."""

    effort: int
    recall: float
    rough_time: float
    single: list[float] = field(default_factory=list)
    batch: list[float] = field(default_factory=list)


@dataclass
class Curve:
    search: Search
    queries: Floats
    k: int
    points: list[Point] = field(default_factory=list)

    def climb(self, truth: Ids, goals: Sequence[float]) -> None:
        """Raises the effort by steps of √2, and keeps the points on either side of each goal."""
        points: list[Point] = []
        for effort in sorted({round(2 ** (step / 2)) for step in range(25)}):
            search = self.search(self.k, effort)
            start = time.perf_counter()
            found = search(self.queries)
            each = (time.perf_counter() - start) / len(self.queries)
            points.append(Point(effort, data.recall(found, truth), each))
            stalled = effort > max(64, self.k) and points[-1].recall < points[-3].recall + 0.002
            if points[-1].recall >= max(goals) or stalled or each > SLOWEST_QUERY:
                break
        passed = np.searchsorted(np.maximum.accumulate([p.recall for p in points]), goals)
        kept = {i for j in passed if j < len(points) for i in (max(j - 1, 0), j)}
        self.points = [points[i] for i in sorted(kept)]

    def take_turn(self, turn: int) -> None:
        """Each timing takes other queries than the last, whose rows may still be in the cache."""
        for number, point in enumerate(self.points):
            count = min(QUERIES_IN_A_TURN, 1 + int(TURN_SECONDS / point.rough_time))
            shift = (turn + 2 * number) * QUERIES_IN_A_TURN
            singles, batch = np.array_split(np.roll(self.queries, shift, axis=0)[: 2 * count], 2)
            alone, search = list(singles[:, None]), self.search(self.k, point.effort)
            start = time.perf_counter()
            for query in alone:
                search(query)
            point.single.append((time.perf_counter() - start) / len(alone))
            if len(batch) > 0:
                whole = seconds(partial(search, batch))
                point.batch.append(whole / len(batch))

    def times(self, measure: str) -> list[float]:
        return [statistics.median(getattr(point, measure)) for point in self.points]

    def time_at(self, recall: float, measure: str) -> float:
        """Interpolates between the efforts on either side. A recall out of reach takes for ever."""
        if not self.points:
            return np.inf
        recalls = np.maximum.accumulate([point.recall for point in self.points])
        return float(np.exp(np.interp(recall, recalls, np.log(self.times(measure)), right=np.inf)))

    def recall_at(self, seconds_each: float, measure: str) -> float:
        """The inverse of `time_at`. A time below that of every effort reaches no recall."""
        order = np.argsort(self.times(measure))
        times = np.log(self.times(measure))[order]
        recalls = np.maximum.accumulate([self.points[i].recall for i in order])
        return float(np.interp(np.log(seconds_each), times, recalls, left=0))
