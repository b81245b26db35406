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
from hydroplan.solver.workers import Relay

try:
    import distributed
except ImportError as error:
    raise InputError('--scheduler needs Dask. Install hydroplan with its extra: pip install ".[cluster]"') from error

CONNECT_S = 15
WAIT_FOR_WORKERS_S = 120
POLL_S = 0.5
SILENCE_S = 60.0  # workers report every few seconds, but a scheduler waits five minutes before it gives one up
ATTEMPTS = 20
KEEP_DYING = "The cluster's workers keep dying. Look at their logs and memory, then go on with --resume."

Known = dict[int, tuple[int, int]]  # of each pool, the edition and how many of its cuts the other side has
Slot = tuple[str, int]  # a worker's address, and one of its threads
Place = tuple[int, int]  # a slot as its worker knows it: the thread, and how often the worker has gone silent

# On a worker: by run and slot, what `settle` gave and the copies of the cut pools.
_slots: dict[str, dict[Place, tuple[Any, dict[int, CutPool]]]] = {}
# By run and slot, the latest relay: its number, the slot's resident, and its own tasks of each round.
_relays: dict[str, dict[Place, tuple[int, Any, Relay, list[list[Any]]]]] = {}


class Cluster:
    """A *slot* is one thread's share of a worker. This side keeps all that matters, so a lost slot is just replaced."""

    def __init__(self, settle: Callable[[], Any], scheduler: str, local_workers: int) -> None:
        self._settle = pickle.dumps(settle)
        self._run = uuid.uuid4().hex
        self._pools: dict[int, CutPool] = {}
        self._known: dict[Slot, Known] = {}  # by slot
        self._heard: dict[str, tuple[float, float]] = {}  # by worker: its latest report, and when that was first seen
        self._silent: set[str] = set()
        self._lapses: Counter[str] = Counter()  # a worker that wakes may still be at an old task, so it gets new slots
        self._relay_count = 0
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
            futures = {
                slot: self._send(slot, _serve, (function, [tasks[k] for k in share])) for slot, share in shares.items()
            }
            for slot, future in futures.items():
                reply = self._reply([slot], future)
                if reply is None or slot not in self._known:
                    self._known.pop(slot, None)
                else:
                    answers.update(zip(shares[slot], _unpack(reply, self._pools, self._known[slot]), strict=True))
            if len(answers) == len(tasks):
                return [answers[position] for position in range(len(tasks))]
        raise SolverError(KEEP_DYING)

    def relay(self, relay: Relay, rounds: Sequence[Sequence[Any]], stop: Callable[[], bool] | None) -> list[list[Any]]:
        """Every round is submitted at the start, so no worker waits for this side, which only follows the answers.

        If a worker is lost, the others begin again from the first round that has not come back.
        """
        done: list[list[Any]] = []
        for _ in range(ATTEMPTS):
            if len(done) == len(rounds) or (stop and stop()):
                return done
            slots = self._live_slots()[: max(map(len, rounds[len(done) :]))]
            futures = self._submit_rounds(slots, relay, rounds[len(done) :])
            try:
                while futures and not (stop and stop()):
                    if (reply := self._reply(slots, futures[0], stop)) is None:
                        break
                    done.append(_in_order(reply))
                    relay.update(relay.common, done[-1])
                    del futures[0]
            finally:
                if futures:  # tasks may still be running, so the slots start afresh
                    self.client.cancel(futures)
                    self._known = {slot: known for slot, known in self._known.items() if slot not in slots}
        if len(done) < len(rounds):
            raise SolverError(KEEP_DYING)
        return done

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

    def _live_slots(self) -> list[Slot]:
        deadline = time.monotonic() + WAIT_FOR_WORKERS_S
        while not (threads := self._live_workers()):
            if time.monotonic() > deadline:
                raise SolverError("The scheduler has no workers that answer. Start some with `dask worker ADDRESS`.")
            time.sleep(POLL_S)
        slots = [(address, thread) for address, count in threads.items() for thread in range(count)]
        return sorted(slots, key=lambda slot: slot[::-1])

    def _submit_rounds(self, slots: list[Slot], relay: Relay, rounds: Sequence[Sequence[Any]]) -> list[Any]:
        """For each round, the future of all the slots' answers."""
        self._relay_count = number = self._relay_count + 1
        shares = ([list(tasks[first :: len(slots)]) for tasks in rounds] for first in range(len(slots)))
        begun = [self._send(slot, _begin, (number, relay, own)) for slot, own in zip(slots, shares, strict=True)]
        futures: list[Any] = []
        for turn in range(len(rounds)):
            parts = [
                self._submit(slot, _take_turn, number, turn, futures[-1] if turn else first)
                for slot, first in zip(slots, begun, strict=True)
            ]
            futures.append(self.client.submit(_join, *parts, workers=[slots[0][0]], pure=False))
        return futures

    def _send(self, slot: Slot, function: Callable[..., Any], content: Any) -> Any:
        """With the models, if the slot lacks them."""
        settle = None if slot in self._known else self._settle
        message = _pack(content, self._pools, self._known.setdefault(slot, {}))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # the models, which go once
            return self._submit(slot, function, settle, message)

    def _submit(self, slot: Slot, function: Callable[..., Any], *arguments: Any) -> Any:
        place = slot[1], self._lapses[slot[0]]
        return self.client.submit(function, self._run, place, *arguments, workers=[slot[0]], pure=False)

    def _reply(self, slots: list[Slot], future: Any, stop: Callable[[], bool] | None = None) -> Any:
        """None on `stop`, or if a worker that it needs is gone or silent, or has lost its models."""
        while True:
            try:
                return future.result(timeout=POLL_S)
            except TimeoutError:
                live = self._live_workers(listen=True)
                if any(address not in live for address, _ in slots) or (stop and stop()):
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


def _slot(run: str, place: Place, settle: bytes | None) -> tuple[Any, dict[int, CutPool]] | None:
    slots = _slots.setdefault(run, {})
    if settle is not None:
        slots[place] = pickle.loads(settle)(), {}
    return slots.get(place)


def _serve(run: str, place: Place, settle: bytes | None, message: bytes) -> bytes | None:
    if not (slot := _slot(run, place, settle)):
        return None
    (resident, pools), known = slot, Known()
    function, tasks = _unpack(message, pools, known)
    return _pack([function(resident, task) for task in tasks], pools, known)


def _begin(run: str, place: Place, settle: bytes | None, message: bytes) -> list[bytes] | None:
    """Like a round before the first, with no answers."""
    if not (slot := _slot(run, place, settle)):
        return None
    number, relay, rounds = _unpack(message, slot[1], {})
    _relays.setdefault(run, {})[place] = number, slot[0], relay, rounds
    return []


def _take_turn(run: str, place: Place, number: int, turn: int, before: list[bytes] | None) -> bytes | None:
    """None where this slot or another has dropped out of the relay."""
    latest = _relays.get(run, {}).get(place)
    if before is None or latest is None or latest[0] != number:
        return None
    _, resident, relay, rounds = latest
    if turn:
        relay.update(relay.common, _in_order(before))
    return pickle.dumps([relay.work(resident, relay.common, task) for task in rounds[turn]], pickle.HIGHEST_PROTOCOL)


def _join(*parts: bytes | None) -> list[bytes] | None:
    return None if None in parts else [part for part in parts if part]


def _in_order(parts: list[bytes]) -> list[Any]:
    """A round's answers, from those of each slot. Its tasks were dealt out in turn."""
    shares = [pickle.loads(part) for part in parts]
    return [shares[task % len(shares)][task // len(shares)] for task in range(sum(map(len, shares)))]


def _forget(run: str) -> None:
    _relays.pop(run, None)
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
