"""Which cells run together, and in what order.

A worker keeps its recent solutions and simulated paths, so cells that share them are cheaper on
one worker. Against that, all workers should finish together. The compromise is built in steps:

- a *family* is all the cells that one solution serves, such as a chain of strikes;
- a *bundle* is a family, or a piece of one that was too large a share of the work;
- a *task* is what a worker receives: one or more bundles, on the same paths where possible.

Long cells go first, as in Graham's longest-processing-time rule. Short cells follow, tile by tile
of the store. Every cost is an estimate, in seconds.
"""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from pipeline.store.tiling import Tiling
from pipeline.sweep.estimates import estimated_costs, key_of
from pipeline.sweep.studies import Sweep

# Short cells are gathered into tasks of this many seconds, beside which Dask's few milliseconds
# for each task are negligible.
_TASK_SECONDS = 0.25
# Seconds added to that for each worker, so that the one scheduler can keep up with all of them.
_SCHEDULER_SECONDS = 0.01
# Seconds after which a task returns its unstarted cells. If estimates were far too low, it would
# otherwise keep finished cells from the store, and work from idle workers.
LONGEST_TASK = 15.0

# A cell is long if it costs more than this fraction of all the work.
_LONG = 1e-3
# The most that a bundle may cost, as a fraction of one worker's share of the remaining work.
_BUNDLE = 0.5
# The same limit for a task that joins bundles on the same paths. It can be higher, as
# LONGEST_TASK bounds the harm.
_ON_THE_SAME_PATHS = 0.8
# Knuth's multiplicative hash, about 2³² over the golden ratio. It shuffles tiles in the same way
# on every machine.
_HASH_MULTIPLIER = 2654435761


def _short_task_seconds(workers: int) -> float:
    return _TASK_SECONDS + _SCHEDULER_SECONDS * workers


@dataclass(frozen=True)
class Schedule:
    """Each array has an entry for each cell of the sweep."""

    costs: np.ndarray  # estimated seconds
    tiles: np.ndarray  # the cell's tile of the store, numbered through all studies
    ranks: np.ndarray  # its place in its study, in an order that keeps a chain of strikes together
    solution: Callable[[int], Hashable]  # equal for cells that one solution serves
    paths: Callable[[int], Hashable]  # equal for cells that draw the same paths

    @classmethod
    def of(cls, sweep: Sweep, tilings: dict[str, Tiling]) -> "Schedule":
        from erpkernels.request.estimates import paths_key, solution_key  # slow to import

        tiles, ranks, first_tile = [], [], 0
        for study in sweep.studies:
            numbers, tiling = np.arange(study.size), tilings[study.name]
            tiles.append(first_tile + tiling.locate(numbers)[0])
            ranks.append(np.argsort(numbers.reshape(study.shape).transpose(study.nesting).ravel()))
            first_tile += tiling.count
        keys = (partial(key_of, sweep, key) for key in (solution_key, paths_key))
        return cls(estimated_costs(sweep), np.concatenate(tiles), np.concatenate(ranks), *keys)

    def _long_and_short(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The long cells, longest first, so that none is left to hold up the end of the run. Then
        the short cells, tile by tile, so that few tiles are half written at any time."""
        costs, tiles = self.costs[numbers], self.tiles[numbers]
        long = costs > _LONG * costs.sum()
        longest = np.zeros(self.tiles.max() + 1)
        np.maximum.at(longest, tiles[~long], costs[~long])
        turn = np.where(long, costs, longest[tiles])
        ordered = numbers[np.lexsort((self.ranks[numbers], -costs, tiles, -turn))]
        return ordered[: long.sum()], ordered[long.sum() :]

    def _families(self, numbers: np.ndarray) -> list[list[int]]:
        """The cells grouped by solution. Families keep the order of their first cells."""
        families: dict[Hashable, list[int]] = {}
        for number in numbers.tolist():
            families.setdefault(self.solution(number), []).append(number)
        return list(families.values())

    def _bundles(
        self, long: np.ndarray, costs: np.ndarray, left: float, workers: Callable[[], int]
    ) -> Iterator[list[int]]:
        """Each family, cut into pieces if it would keep one worker busy after the others end.

        `left` is the cost of all the work, short cells included.
        """
        for family in self._families(long):
            bundle: list[int] = []
            cost = 0
            for number in family:
                if bundle and (cost + costs[number]) * workers() > _BUNDLE * left:
                    yield bundle
                    bundle, cost, left = [], 0, left - cost
                bundle.append(number)
                cost += costs[number]
            yield bundle
            left -= cost

    def _joined(
        self, bundles: Iterable[list[int]], left: float, workers: Callable[[], int]
    ) -> Iterator[list[int]]:
        """Join bundles that simulate the same paths, so that a worker draws those once.

        Each group is taken from the paths that have the most work remaining.
        """
        waiting: dict[Hashable, deque[tuple[float, list[int]]]] = defaultdict(deque)
        for bundle in bundles:
            waiting[self.paths(bundle[0])].append((self.costs[bundle].sum(), bundle))
        heap = [(-sum(cost for cost, _ in own), n, own) for n, own in enumerate(waiting.values())]
        heapq.heapify(heap)
        while heap:
            (to_do, n, own), most = heapq.heappop(heap), _ON_THE_SAME_PATHS * left / workers()
            cost, joined = own.popleft()
            while own and cost + own[0][0] <= min(most, LONGEST_TASK):
                more, bundle = own.popleft()
                cost, joined = cost + more, joined + bundle
            yield joined
            left -= cost
            if own:
                heapq.heappush(heap, (to_do + cost, n, own))

    def _in_turn(self, numbers: np.ndarray, workers: Callable[[], int]) -> Iterator[list[int]]:
        """The groups of cells that one worker should run together, in the order to start them."""
        total = self.costs[numbers].sum()
        long, short = self._long_and_short(numbers)
        yield from self._joined(self._bundles(long, self.costs, total, workers), total, workers)
        yield from ([number] for number in short.tolist())

    def order(self, numbers: np.ndarray) -> np.ndarray:
        """The order in which a single worker runs these cells."""
        return np.fromiter(chain.from_iterable(self._in_turn(numbers, lambda: 1)), int)

    def tasks(self, numbers: np.ndarray, workers: Callable[[], int]) -> Iterator[list[int]]:
        """The cells of each Dask task. `workers` is asked each time, as workers come and go.

        A small sweep gets shorter tasks, so that each worker has many and all end together.
        """
        total = self.costs[numbers].sum()
        task, cost = [], 0.0
        for bundle in self._in_turn(numbers, workers):
            task += bundle
            cost += sum(self.costs[number] for number in bundle)
            count = workers()
            if cost >= min(_short_task_seconds(count), total / (500 + 10 * count)):
                yield task
                task, cost = [], 0.0
        if task:
            yield task

    def is_long(self, task: list[int], workers: int) -> bool:
        """Whether a round trip to the scheduler is negligible beside this task."""
        return bool(self.costs[task].sum() > 2 * _short_task_seconds(workers))

    def shard_of_each(self, shards: int) -> np.ndarray:
        """The shard of each cell, such that the shards' costs are about equal.

        Each bundle of long cells, longest first, joins the shard with the least work so far. Short
        cells then top the shards up, tile by tile, so that a shard has few tiles to read and write.

        Every shard works this out for itself, so all must get the same answer. Finished cells
        therefore count too, and costs are rounded to hide differences between machines.
        """
        shards = min(shards, self.costs.size)
        costs = np.ceil(1e6 * self.costs.astype(np.float32)).astype(np.int64)
        long = costs > costs.sum() * min(_LONG, 0.25 / shards)
        owners, loads = np.empty(costs.size, int), [(0, shard) for shard in range(shards)]
        longest_first = np.lexsort((self.ranks, self.tiles, -costs))[: long.sum()]
        bundles = self._bundles(longest_first, costs, costs.sum(), lambda: shards)
        for bundle in sorted(bundles, key=lambda bundle: -costs[bundle].sum()):
            load, lightest = loads[0]
            owners[bundle] = lightest
            heapq.heapreplace(loads, (load + int(costs[bundle].sum()), lightest))

        # Neighbouring tiles have similar errors in their estimates. Shuffled, those average out.
        short = np.flatnonzero(~long)
        short = short[np.lexsort((self.ranks[short], self.tiles[short] * _HASH_MULTIPLIER % 2**32))]
        # Water-filling: `level` is the load to which the short cells raise the lighter shards.
        # With those cells laid end to end, each goes to the shard in whose gap its middle falls.
        taken, lightest_first = np.array(sorted(loads)).T
        level = ((costs[short].sum() + taken.cumsum()) // np.arange(1, shards + 1)).min() + 1
        ends = np.maximum(level - taken, 0).cumsum()
        middles = costs[short].cumsum() - costs[short] // 2
        owners[short] = lightest_first[np.searchsorted(ends, middles)]
        return owners
