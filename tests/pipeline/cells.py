"""Cells with made-up results, for tests of the store alone. Each holds its own number."""

from functools import cache

from pipeline.inputs.sweep_file import load_sweep
from pipeline.store.batch import Batch
from pipeline.store.releases import this_release
from pipeline.store.store import Store
from pipeline.store.tile import write_tile

SEEDS = 18


@cache
def seeds():
    return load_sweep({"seed": list(range(SEEDS)), "paths": 0, "grids": False})


def made_up(numbers, release=None):
    common = {"status": 1, "release": release or this_release()}
    return Batch.of(seeds().studies[0], {n: {"lower": n, "upper": n} | common for n in numbers})


def write_one_by_one(location, numbers):
    arrays = Store.open(location).arrays[""]
    for number in numbers:
        write_tile(arrays, 0, [made_up([number])])
