"""Share out tasks among threads or a cluster, with the same results as in one thread."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Self, TypeVar

if TYPE_CHECKING:
    from hydroplan.solver.cluster import Cluster

Resident = TypeVar("Resident")
Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Relay(NamedTuple):
    """Work in rounds, each of which needs the answers of all the rounds before it."""

    work: Callable[[Any, Any, Any], Any]  # (resident, common, task); it leaves `common` as it is
    update: Callable[[Any, list[Any]], None]  # (common, a round's answers)
    common: Any


class Workers(Generic[Resident]):
    """Each thread calls `settle()` once and keeps what it gives, such as loaded models, for all its tasks.

    A task's result must not depend on the tasks that its thread did before. For a cluster, `settle`, functions and
    tasks must pickle. Use this as a context manager.
    """

    def __init__(self, settle: Callable[[], Resident], count: int = 1, scheduler: str | None = None) -> None:
        self._settle, self._count = settle, count
        self._own = threading.local()
        self._threads = ThreadPoolExecutor(count - 1, "hydroplan") if count > 1 and scheduler is None else None
        self._cluster: Cluster | None = None
        if scheduler is not None:
            from hydroplan.solver import cluster

            self._cluster = cluster.Cluster(settle, scheduler, count)

    @property
    def resident(self) -> Resident:
        """The calling thread's."""
        try:
            return self._own.resident
        except AttributeError:
            self._own.resident = self._settle()
            return self._own.resident

    def map(self, function: Callable[[Resident, Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """`function(resident, task)` for each task, in order."""
        if len(tasks) > 1 and self._cluster:
            return self._cluster.map(function, tasks)
        answers: list[Any] = [None] * len(tasks)
        waiting = deque(range(len(tasks)))

        def work() -> None:
            resident = self.resident
            try:
                while (position := _take(waiting)) is not None:
                    answers[position] = function(resident, tasks[position])
            finally:
                waiting.clear()  # after a failure, the other threads need not go on

        # The caller works too, which spares waking it.
        helpers = [self._threads.submit(work) for _ in range(min(self._count, len(tasks)) - 1)] if self._threads else []
        try:
            work()
        finally:
            wait(helpers)
        for helper in helpers:
            helper.result()
        return answers

    def relay(self, relay: Relay, rounds: Sequence[Sequence[Any]], stop: Callable[[], bool] | None) -> list[list[Any]]:
        """The answers of each round that was done before `stop`. A cluster's workers hand them on among themselves."""
        if self._cluster:
            return self._cluster.relay(relay, rounds, stop)
        done = []
        for tasks in rounds:
            if stop and stop():
                break
            done.append(self.map(lambda resident, task: relay.work(resident, relay.common, task), tasks))
            relay.update(relay.common, done[-1])
        return done

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        if self._cluster:
            self._cluster.close()


def _take(waiting: deque[int]) -> int | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
