"""Run tasks on Dask `distributed`. Models are sent once; after that only states, bases and new cuts travel."""

import io
import logging
import pickle
import signal
import threading
import time
import uuid
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from hydroplan.errors import InputError, SolverError
from hydroplan.solver.cuts import CutPool

try:
    import distributed
except ImportError as error:
    raise InputError('--scheduler needs Dask. Install hydroplan with its extra: pip install ".[cluster]"') from error

CONNECT_S = 15
WAIT_FOR_WORKERS_S = 120
POLL_S = 0.5
SILENCE_S = 60.0  # workers report every few seconds, but a scheduler waits five minutes before it gives one up
ATTEMPTS = 20

Known = dict[int, tuple[int, int]]  # of each pool, the edition and how many of its cuts the other side has

# On a worker: by run and slot, what `settle` gave and the copies of the cut pools.
_slots: dict[str, dict[tuple[int, int], tuple[Any, dict[int, CutPool]]]] = {}


class Cluster:
    """A *slot* is one thread's share of a worker. This side keeps all that matters, so a lost slot is just replaced."""

    def __init__(self, settle: Callable[[], Any], scheduler: str, local_workers: int) -> None:
        self._settle = pickle.dumps(settle)
        self._run = uuid.uuid4().hex
        self._pools: dict[int, CutPool] = {}
        self._known: dict[tuple[str, int], Known] = {}  # by slot
        self._heard: dict[str, tuple[float, float]] = {}  # by worker: its latest report, and when that was first seen
        self._silent: set[str] = set()
        self._lapses: Counter[str] = Counter()  # a worker that wakes may still be at an old task, so it gets new slots
        self._closing = ExitStack()
        address = self._closing.enter_context(_local_cluster(local_workers)) if scheduler == "local" else scheduler
        try:
            self.client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            self._closing.close()
            raise InputError(
                f"No Dask scheduler answers at '{scheduler}'. Give the address that it printed, or 'local'."
            ) from error
        self._closing.enter_context(self.client)

    def map(self, function: Callable[[Any, Any], Any], tasks: Sequence[Any]) -> list[Any]:
        answers: dict[int, Any] = {}
        for _ in range(ATTEMPTS):
            waiting = [position for position in range(len(tasks)) if position not in answers]
            slots = self._live_slots()[: len(waiting)]
            shares = {slot: waiting[first :: len(slots)] for first, slot in enumerate(slots)}
            futures = {slot: self._submit(slot, function, [tasks[k] for k in share]) for slot, share in shares.items()}
            for slot, future in futures.items():
                reply = self._reply(slot, future)
                if reply is None or slot not in self._known:
                    self._known.pop(slot, None)
                else:
                    answers.update(zip(shares[slot], _unpack(reply, self._pools, self._known[slot]), strict=True))
            if len(answers) == len(tasks):
                return [answers[position] for position in range(len(tasks))]
        raise SolverError("The cluster's workers keep dying. Look at their logs and memory, then go on with --resume.")

    def close(self) -> None:
        with suppress(OSError):
            if workers := list(self._live_workers()):
                forget = partial(self.client.run, _forget, self._run, workers=workers, on_error="ignore")
                self.client.sync(forget, callback_timeout=CONNECT_S)  # one may go silent just now
        self._closing.close()

    def _live_workers(self, listen: bool = False) -> dict[str, int]:
        """The threads of each that the scheduler has, and that has not gone silent."""
        if listen or self._silent:
            now, silent = time.monotonic(), set()
            for address, about in self.client.scheduler_info(n_workers=-1)["workers"].items():
                if address not in self._heard or self._heard[address][0] != about["last_seen"]:
                    self._heard[address] = about["last_seen"], now
                elif now - self._heard[address][1] > SILENCE_S:
                    silent.add(address)
            for address in silent - self._silent:
                logging.getLogger("hydroplan").info(f"The worker {address} has gone silent. Others take its tasks.")
                self._lapses[address] += 1
                self._known = {slot: known for slot, known in self._known.items() if slot[0] != address}
            self._silent = silent
        return {address: count for address, count in self.client.nthreads().items() if address not in self._silent}

    def _live_slots(self) -> list[tuple[str, int]]:
        deadline = time.monotonic() + WAIT_FOR_WORKERS_S
        while not (threads := self._live_workers()):
            if time.monotonic() > deadline:
                raise SolverError("The scheduler has no workers that answer. Start some with `dask worker ADDRESS`.")
            time.sleep(POLL_S)
        slots = [(address, thread) for address, count in threads.items() for thread in range(count)]
        return sorted(slots, key=lambda slot: slot[::-1])

    def _submit(self, slot: tuple[str, int], function: Callable[[Any, Any], Any], tasks: list[Any]) -> Any:
        settle = None if slot in self._known else self._settle
        message = _pack((function, tasks), self._pools, self._known.setdefault(slot, {}))
        place = slot[1], self._lapses[slot[0]]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the models, which go once
            return self.client.submit(_serve, self._run, place, settle, message, workers=[slot[0]], pure=False)

    def _reply(self, slot: tuple[str, int], future: Any) -> bytes | None:
        """None if the worker is gone or silent, or has lost its models."""
        while True:
            try:
                return future.result(timeout=POLL_S)
            except TimeoutError:
                if slot[0] not in self._live_workers(listen=True):
                    future.cancel()
                    return None
            except (distributed.KilledWorker, distributed.CancelledError):
                return None


def _local_cluster(workers: int) -> Any:
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        memory_limit=None,
        silence_logs=logging.CRITICAL,
        preload=[__name__],
        preload_nanny=[],
    )


def dask_setup(worker: Any) -> None:
    """Ctrl-C reaches a local cluster's processes too. They must outlive it, to finish the iteration."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def _serve(run: str, slot: tuple[int, int], settle: bytes | None, message: bytes) -> bytes | None:
    slots = _slots.setdefault(run, {})
    if settle is not None:
        slots[slot] = pickle.loads(settle)(), {}
    if slot not in slots:
        return None
    resident, pools = slots[slot]
    known: Known = {}
    function, tasks = _unpack(message, pools, known)
    return _pack([function(resident, task) for task in tasks], pools, known)


def _forget(run: str) -> None:
    _slots.pop(run, None)


def _pack(content: Any, pools: dict[int, CutPool], known: Known) -> bytes:
    """Pickle, with each cut pool as only the cuts that the other side lacks."""
    names = {id(pool): name for name, pool in pools.items()}

    class Packer(pickle.Pickler):
        def persistent_id(self, pool: Any) -> Any:
            if type(pool) is not CutPool:
                return None
            name = names.setdefault(id(pool), len(pools))
            edition, start = known.get(name, (pool.edition, 0))
            pools[name], known[name] = pool, (pool.edition, pool.count)
            start = start if edition == pool.edition else 0
            cuts = pool.since(start) if start < pool.count or edition != pool.edition else None
            return name, len(pool.slope), pool.groups, pool.edition, start, cuts

    message = io.BytesIO()
    Packer(message, pickle.HIGHEST_PROTOCOL).dump(content)
    return message.getvalue()


def _unpack(message: bytes, pools: dict[int, CutPool], known: Known) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, sent: Any) -> CutPool:
            name, states, groups, edition, start, cuts = sent
            pool = pools.get(name) or pools.setdefault(name, CutPool(states, groups))
            if cuts is not None:
                pool.replace_from(start, cuts)
            pool.edition = edition
            known[name] = edition, start + (0 if cuts is None else len(cuts.group))
            return pool

    return Unpacker(io.BytesIO(message)).load()
