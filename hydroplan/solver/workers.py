"""Share out tasks among threads or a cluster, with the same results as in one thread."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

if TYPE_CHECKING:
    from hydroplan.solver.cluster import Cluster

Resident = TypeVar("Resident")
Task = TypeVar("Task")
Answer = TypeVar("Answer")

BUNDLES_PER_THREAD = 8  # enough to even out the load, without a hand-over for each small task


class Workers(Generic[Resident]):
    """Each thread calls `settle()` once and keeps what it gives, such as loaded models, for all its tasks.

    A task's result must not depend on the tasks that its thread did before. For a cluster, `settle`, functions and
    tasks must pickle. Use this as a context manager.
    """

    def __init__(self, settle: Callable[[], Resident], count: int = 1, scheduler: str | None = None) -> None:
        self._settle, self._count = settle, count
        self._own = threading.local()
        self._threads = ThreadPoolExecutor(count, "hydroplan") if count > 1 and scheduler is None else None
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

        def run(bundle: Sequence[Task]) -> list[Answer]:
            resident = self.resident
            return [function(resident, task) for task in bundle]

        if len(tasks) > 1 and self._cluster:
            return self._cluster.map(function, tasks)
        if len(tasks) > 1 and self._threads:
            size = -(-len(tasks) // (BUNDLES_PER_THREAD * self._count))
            bundles = [tasks[start : start + size] for start in range(0, len(tasks), size)]
            return [answer for answers in self._threads.map(run, bundles) for answer in answers]
        return run(tasks)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        if self._threads:
            self._threads.shutdown(cancel_futures=True)
        if self._cluster:
            self._cluster.close()
