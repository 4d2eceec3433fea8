"""What every benchmark shares: how to time a job, and how to state a result."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Ratio:
    """`value` beside its target. `detail` gives the measurements that it is the ratio of."""

    name: str
    value: float
    detail: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        return (self.at_least is None or self.value >= self.at_least) and (
            self.at_most is None or self.value <= self.at_most
        )


def best_times(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """`best_time` of each job, taken in turns, so that a slow spell of the machine hits all."""
    times = [[best_time(job, 1) for job in jobs] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def best_time(job: Callable[[], object], repeats: int = 5) -> float:
    """Seconds for the fastest of several runs: other work on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)
