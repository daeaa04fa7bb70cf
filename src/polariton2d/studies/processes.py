"""Tasks on local processes, which stop when told, end with their parent, and are replaced when they die.

A pool of futures does none of this: it breaks as a whole when one process dies, with no word of which task that
had, and may wait for ever on half a message. Here each process has one task at a time, and pipes of its own.
"""

import os
import pickle
import queue
import signal
import threading
import traceback
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from multiprocessing import Pipe
from typing import Any, TypeVar

from polariton2d.progress import note

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")

_TRIES = 3
"""Deaths in a row, after which a task is taken for their cause, or starting for hopeless."""
_READY = b""


def on_processes(
    work: Callable[[_Task], _Result], tasks: Iterable[_Task], count: int, attention: float
) -> Iterator[tuple[_Task, _Result | Exception]]:
    """Each task with its outcome. No wait is longer than `attention`, in seconds."""
    job, waiting = _pickled(work), deque(tasks)
    news: queue.SimpleQueue[tuple[_Worker, bytes | None]] = queue.SimpleQueue()
    workers: set[_Worker] = set()
    try:
        while waiting or workers:
            while waiting and len(workers) < count:
                workers.add(_Worker(job, waiting.popleft(), news))
            try:
                worker, message = news.get(timeout=attention)
            except queue.Empty:
                for worker in filter(_Worker.is_stillborn, workers):
                    news.put((worker, None))
                continue
            if worker not in workers:
                continue
            task = worker.task
            if message == _READY:
                worker.is_ready = True
            elif message is not None:
                worker.deaths = 0
                if waiting:
                    worker.begin(waiting.popleft())
                else:
                    workers.remove(worker)
                    worker.end()
                yield task, pickle.loads(message)
            else:
                workers.remove(worker)
                status = worker.end()
                if worker.deaths + 1 < _TRIES:
                    note(f"A worker process died (status {status}). Its task runs again.")
                    workers.add(_Worker(job, task, news, worker.deaths + 1))
                elif worker.is_ready:
                    yield task, ChildProcessError(f"its process died {_TRIES} times (status {status}): out of memory?")
                else:
                    raise ChildProcessError(
                        f"worker processes die as they start (status {status}): run without workers"
                    )
    finally:
        for worker in workers:
            worker.end()


class _Worker:
    """A process as its parent sees it. Its messages go to `news`, and None once it is dead."""

    def __init__(self, job: bytes, task: Any, news: "queue.SimpleQueue[Any]", deaths: int = 0) -> None:
        import loky  # its processes start afresh on every system, and need no guard in the user's script

        self.task, self.deaths, self.is_ready = task, deaths, False
        (orders, self._orders), (answers, answering) = Pipe(duplex=False), Pipe(duplex=False)
        self._process = loky.backend.get_context("loky").Process(target=_serve, args=(orders, answering), daemon=True)
        with orders, answering:  # once only the child has these ends, its death closes them
            self._process.start()

        def attend() -> None:
            with answers, suppress(EOFError, OSError):
                self._orders.send_bytes(job)  # a long one waits for the process to start
                self.begin(task)
                while True:
                    news.put((self, answers.recv_bytes()))
            news.put((self, None))

        threading.Thread(target=attend, name="polariton2d-worker", daemon=True).start()

    def begin(self, task: Any) -> None:
        self.task = task
        with suppress(OSError):  # it is dead, as `news` will tell
            self._orders.send_bytes(pickle.dumps(task))

    def is_stillborn(self) -> bool:
        """On Windows, a process that dies before it has taken its pipes leaves them open."""
        return not self.is_ready and not self._process.is_alive()

    def end(self) -> int | None:
        """Returns the exit status."""
        self._process.terminate()
        self._process.join(1)
        self._orders.close()
        status: int | None = self._process.exitcode
        return status


def _serve(orders: Any, answers: Any) -> None:
    """The life of a worker. The first order is the work, and each further one a task."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all processes of a terminal: the parent decides
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                inbox.put(orders.recv_bytes())
        os._exit(0)  # the parent is done or dead, however it died

    threading.Thread(target=listen, daemon=True).start()
    work = pickle.loads(inbox.get())
    with suppress(BrokenPipeError):
        answers.send_bytes(_READY)
        while True:
            answers.send_bytes(_outcome(work, pickle.loads(inbox.get())))


def _outcome(work: Callable[[Any], Any], task: Any) -> bytes:
    try:
        return _pickled(work(task))
    except Exception as error:
        if not type(error).__module__.startswith("polariton2d"):
            error.add_note(f"In the worker:\n{traceback.format_exc()}")
        try:
            pickle.loads(message := _pickled(error))
        except Exception:  # it would not survive the way
            return pickle.dumps(RuntimeError(repr(error)))
        return message


def _pickled(value: object) -> bytes:
    """Also what was defined in a notebook."""
    import loky

    return bytes(loky.backend.reduction.dumps(value))
