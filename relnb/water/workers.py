"""Solve batches of states in this process, on all cores, or on any executor."""

import threading
import uuid
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Self

import numpy as np
from numpy.typing import NDArray

from relnb.errors import InputError
from relnb.progress import progress_bar
from relnb.water.network import Network
from relnb.water.snapshot import Conditions
from relnb.water.solver import Solver, States

# Work is counted in links times states. A million takes one core a second or two.
_BATCH_WORK = 200_000
_WORTH_PROCESSES = 3_000_000
_BATCHES_IN_FLIGHT = 64  # bounds the memory, and is enough for as many workers

_worker = threading.local()


def _solve_batch(
    job: str, network: Network, conditions: Conditions, states: States
) -> NDArray[np.float64]:
    """What a worker runs. The network comes with every batch, so any worker can take any batch."""
    if getattr(_worker, "job", None) != job:
        _worker.solver, _worker.job = Solver(network, conditions), job
    return _worker.solver.indices(states)


class Workers:
    """A context in which batches of states are solved, with one progress bar.

    Batches and the order of their results depend on the network alone, so that sums come out the
    same to the last bit on any number of workers.
    """

    def __init__(
        self,
        network: Network,
        conditions: Conditions,
        workers: int | None,
        executor: Executor | None,
        progress: bool,
    ) -> None:
        if workers is not None and workers < 1:
            raise InputError(f"workers must be 1 or more, not {workers}")
        self.solver = Solver(network, conditions)  # a faulty request fails here, not in a worker
        self.task = (uuid.uuid4().hex, network, conditions)
        self.batch = int(np.clip(_BATCH_WORK // len(network.links), 16, 4096))
        self.workers, self.executor = workers, executor
        self.own_pool = None
        self.bar = progress_bar(label="Hydraulic solutions", total=0, show=progress)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.bar.close()
        if self.own_pool is not None:
            self.own_pool.shutdown(kill_workers=True)

    def expect(self, solutions: int) -> None:
        """Announce `solutions` more, and start processes if the job has become a long one."""
        self.bar.total += solutions
        is_long = self.bar.total * self.solver.link_count > _WORTH_PROCESSES
        if self.executor is None and (is_long or self.workers):
            # Unlike the standard pool, loky starts workers that do not run the user's script again.
            import loky

            if (workers := self.workers or loky.cpu_count()) > 1:
                self.executor = self.own_pool = loky.ProcessPoolExecutor(workers)

    def solve(self, batches: Iterable[States]) -> Iterator[tuple[States, NDArray[np.float64]]]:
        """Each batch with its performance indices, in the order given."""
        for states, indices in self._solve(batches):
            self.bar.update(len(states))
            yield states, indices

    def _solve(self, batches: Iterable[States]) -> Iterator[tuple[States, NDArray[np.float64]]]:
        if self.executor is None:
            yield from ((states, self.solver.indices(states)) for states in batches)
            return
        pending: deque[tuple[States, Future]] = deque()
        try:
            for states in batches:
                pending.append((states, self.executor.submit(_solve_batch, *self.task, states)))
                if len(pending) == _BATCHES_IN_FLIGHT:
                    states, future = pending.popleft()
                    yield states, future.result()
            while pending:
                states, future = pending.popleft()
                yield states, future.result()
        finally:
            if self.own_pool is None:  # after an interrupt, leave nothing on the user's cluster
                for _, future in pending:
                    future.cancel()
