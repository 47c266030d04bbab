"""Which cells run together, and in what order."""

import heapq
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from erpkernels.request.workload import paths_key, solution_key
from pipeline.store.tiling import Tiling
from pipeline.sweep.estimates import estimated_costs, key_of
from pipeline.sweep.studies import Sweep

# Cells share a task until Dask's few milliseconds are lost in it, and until the one scheduler can
# keep up with every worker. There are still many tasks for each worker, so that all end together.
_TASK_SECONDS, _SCHEDULER_SECONDS = 0.25, 0.01
# Seconds, after which a task stops. Where estimates were far too low, it would hold back finished
# cells, and keep work from idle workers.
LONGEST_TASK = 15.0

# A cell with more than this share of the work is placed by itself. Others go with their tile.
_LONG = 1e-3
# Long cells with one solution go to one worker, up to this part of its share of the work left.
_BUNDLE = 0.5
# Whole families on the same paths may together take more, as a task that runs long is split anyway.
_ON_THE_SAME_PATHS = 0.8
_SCATTER = 2654435761  # about 2³² over the golden ratio


@dataclass(frozen=True)
class Schedule:
    """Each array has an entry for each cell of the sweep."""

    costs: np.ndarray  # estimated seconds
    tiles: np.ndarray  # numbered through the studies
    ranks: np.ndarray  # an order in which a chain of strikes stays together
    solution: Callable[[int], Hashable]  # equal for cells that one solution serves
    paths: Callable[[int], Hashable]  # and for cells that draw the same paths

    @classmethod
    def of(cls, sweep: Sweep, tilings: dict[str, Tiling]) -> "Schedule":
        tiles, ranks, first_tile = [], [], 0
        for study in sweep.studies:
            numbers, tiling = np.arange(study.size), tilings[study.name]
            tiles.append(first_tile + tiling.locate(numbers)[0])
            ranks.append(np.argsort(numbers.reshape(study.shape).transpose(study.nesting).ravel()))
            first_tile += tiling.count
        keys = (partial(key_of, sweep, key) for key in (solution_key, paths_key))
        return cls(estimated_costs(sweep), np.concatenate(tiles), np.concatenate(ranks), *keys)

    def _long_and_short(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Longest first, so that no worker is left with a long cell at the end. Short cells go
        tile by tile, so that few tiles are half written at any time."""
        costs, tiles = self.costs[numbers], self.tiles[numbers]
        long = costs > _LONG * costs.sum()
        longest = np.zeros(self.tiles.max() + 1)
        np.maximum.at(longest, tiles[~long], costs[~long])
        turn = np.where(long, costs, longest[tiles])
        ordered = numbers[np.lexsort((self.ranks[numbers], -costs, tiles, -turn))]
        return ordered[: long.sum()], ordered[long.sum() :]

    def _families(self, numbers: np.ndarray) -> list[list[int]]:
        """The cells of each solution, in the order of their first."""
        families: dict[Hashable, list[int]] = {}
        for number in numbers.tolist():
            families.setdefault(self.solution(number), []).append(number)
        return list(families.values())

    def _bundles(
        self, long: np.ndarray, costs: np.ndarray, left: float, workers: Callable[[], int]
    ) -> Iterator[list[int]]:
        """Families, cut where they would leave workers idle. `left` is the cost of all the work."""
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
        """Bundles on the same paths together, from whichever paths have the most work left."""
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

    def order(self, numbers: np.ndarray) -> np.ndarray:
        long, short = self._long_and_short(numbers)
        on_paths: dict[Hashable, list[int]] = defaultdict(list)
        for family in self._families(long):
            on_paths[self.paths(family[0])] += family
        return np.concatenate([*on_paths.values(), short])

    def tasks(self, numbers: np.ndarray, workers: Callable[[], int]) -> Iterator[list[int]]:
        total = self.costs[numbers].sum()
        long, short = self._long_and_short(numbers)
        bundles = self._joined(self._bundles(long, self.costs, total, workers), total, workers)
        task, cost = [], 0.0
        for bundle in chain(bundles, ([int(number)] for number in short)):
            task += bundle
            cost += sum(self.costs[number] for number in bundle)
            count = workers()
            if cost >= min(_TASK_SECONDS + _SCHEDULER_SECONDS * count, total / (500 + 10 * count)):
                yield task
                task, cost = [], 0.0
        if task:
            yield task

    def shard_of_each(self, shards: int) -> np.ndarray:
        """Each bundle of long cells, longest first, joins the lightest shard. The others then fill
        the shards to one level, tile by tile, so that a shard has few tiles to read and write.

        Finished cells count too, so that shards agree whenever they start. Costs are rounded, so
        that they also agree between machines.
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

        # Tiles are scattered, as estimates err alike across a region of the sweep.
        short = np.flatnonzero(~long)
        short = short[np.lexsort((self.ranks[short], self.tiles[short] * _SCATTER % 2**32))]
        taken, lightest_first = np.array(sorted(loads)).T
        level = ((costs[short].sum() + taken.cumsum()) // np.arange(1, shards + 1)).min() + 1
        ends = np.maximum(level - taken, 0).cumsum()
        middles = costs[short].cumsum() - costs[short] // 2
        owners[short] = lightest_first[np.searchsorted(ends, middles)]
        return owners
