"""MPI ranks as workers. Rank 0 runs the job and takes its share; the others serve until it is over."""

import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from abcmc.parallel.base import Mapper, attempt, outcome
from abcmc.parallel.crew import with_ranks


class Ranks:
    def __init__(self, world: Any) -> None:
        from mpi4py.util import pkl5  # plain pickles stop at 2 GB

        self._plain, self._world = world, pkl5.Intracomm(world)
        self.rank, self.size = world.Get_rank(), world.Get_size()
        self._owed = [0] * self.size  # results that each rank has yet to deliver
        self._crews: dict[int, tuple[Any, list[list[int]]]] = {}

    @contextmanager
    def running(self, task: Callable[[Any], Any], most: int = 0) -> Iterator[Mapper]:
        self._settle()
        self._tell_all("task", (task, most))
        task, crews = self._in_crews(task, most)
        yield lambda items: self._spread(task, crews, items)

    def _in_crews(
        self, task: Callable[[Any], Any], most: int
    ) -> tuple[Callable[[Any], Any], list[list[int]]]:
        """This rank's task, and the ranks of each crew. One never spans nodes, whose rounding may differ."""
        if not 0 < most < self.size:
            return task, [[rank] for rank in range(self.size)]
        if most not in self._crews:
            from mpi4py import MPI

            node = self._plain.Split_type(MPI.COMM_TYPE_SHARED, self.rank)
            crew = node.Split(node.rank % -(-most * node.size // self.size), self.rank)
            members = self._plain.allgather(tuple(crew.allgather(self.rank)))
            self._crews[most] = crew, [list(ranks) for ranks in sorted(set(members))]
        crew, crews = self._crews[most]
        return (partial(with_ranks, crew, task) if crew.size > 1 else task), crews

    def serve(self) -> None:
        """What the other ranks do. They leave signals to rank 0, which saves the run and then ends them."""
        handlers = {
            number: signal.signal(number, signal.SIG_IGN) for number in (signal.SIGINT, signal.SIGTERM)
        }
        task: Any = None
        while (message := self._receive(0))[0] != "stop":
            if message[0] == "task":
                task = self._in_crews(*message[1])[0]
            elif message[0] == "help":
                for item in message[1]:
                    attempt(task, item)
            else:
                for request in [self._world.isend(attempt(task, item), dest=0) for item in message[1]]:
                    request.wait()
        for number, handler in handlers.items():
            signal.signal(number, handler)

    def dismiss(self) -> None:
        self._settle()
        self._tell_all("stop", None)

    def abort(self, status: int) -> None:
        sys.stdout.flush()
        self._world.Abort(status)

    def _tell_all(self, kind: str, content: Any) -> None:
        for rank in range(1, self.size):
            self._world.send((kind, content), dest=rank)

    def _spread(
        self, task: Callable[[Any], Any], crews: list[list[int]], items: Sequence[Any]
    ) -> Iterator[Any]:
        """The first rank of a crew answers for it."""
        self._settle()
        for number, (first, *others) in enumerate(crews):
            share = list(items[number :: len(crews)])
            for rank in others:
                self._world.send(("help", share), dest=rank)
            if first:
                self._world.send(("items", share), dest=first)
                self._owed[first] = len(share)
        arrived: list[list[Any]] = [[] for _ in range(self.size)]
        mine = list(items[:: len(crews)])
        for index in range(len(items)):
            rank = crews[index % len(crews)][0]
            # Work ahead rather than wait for a rank that is behind.
            while not arrived[rank]:
                if rank and (not mine or self._world.Iprobe(source=rank)):
                    arrived[rank].append(self._collect(rank))
                else:
                    arrived[0].append(attempt(task, mine.pop(0)))
            yield outcome(arrived[rank].pop(0))

    def _collect(self, rank: int) -> Any:
        result = self._receive(rank)
        self._owed[rank] -= 1
        return result

    def _settle(self) -> None:
        """Take in what is still coming from a map that an error or a signal cut short."""
        for rank in range(1, self.size):
            while self._owed[rank]:
                self._collect(rank)

    def _receive(self, rank: int) -> Any:
        """A blocking receive would spin on its core, and keep Python from seeing signals."""
        pause = 1e-5
        while not self._world.Iprobe(source=rank):
            time.sleep(pause)
            pause = min(2 * pause, 2e-3)
        return self._world.recv(source=rank)
