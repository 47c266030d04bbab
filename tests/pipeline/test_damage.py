"""Files that a crash, a bad disk or a careless copy has changed."""

import random
import shutil
from contextlib import suppress
from dataclasses import replace

import pytest
import xarray as xr
import zarr

import pipeline
from erpkernels import InputError
from pipeline.commands.export import export
from pipeline.commands.prices_table import prices_table
from pipeline.execution.runner import Choices, prepare
from pipeline.hedging import stored_cell
from pipeline.inputs.sweep_file import load_sweep
from pipeline.report import write_report
from pipeline.report.results import Results
from pipeline.store import tiling, variables
from pipeline.store.pack import pack
from pipeline.store.store import Store
from tests.helpers import assert_same_numbers, erp
from tests.pipeline.harms import HARMS, exchange, exchange_tiles, files_of, harm_at_random

SWEEP = {
    "risk": "u1",
    "periods": 2,
    "gamma": 2.5,
    "studies": {
        "full": {"option": ["european_call", "american_put"], "rate": 0.03, "paths": 200},
        "bare": {"strike": [900, 950, 1000, 1050, 1100], "paths": 0, "grids": False},
    },
}
GROUPS = ("full", "full/grids", "bare")


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    """With two cells to a tile, so that the study `bare` has two full tiles and half of a third."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiling, "_FEWEST_CELLS", 2)
        patch.setattr(tiling, "_MOST_CELLS", 2)
        return pipeline.run(SWEEP, tmp_path_factory.mktemp("whole") / "store", client).store


@pytest.fixture
def store(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "store")


def contents(store):
    """Without the files that hold times, or a checksum that covers them."""
    timed = ("seconds/c", "status/time", "status/sum")
    return {
        str(file.relative_to(store)): file.read_bytes()
        for file in files_of(store)
        if not any(part in str(file) for part in timed)
    }


def exported(store, folder):
    export(store, folder / "cells.csv")
    return (folder / "cells.csv").read_text()


def status(store, _):
    if (summary := pipeline.status(store)).damaged:
        raise InputError("damaged, as the summary says")
    return replace(summary, store="")


def opened(store, _):
    return {
        (group, name): array.values.tolist() if array.dtype.kind in "OT" else array.values.tobytes()
        for group in GROUPS
        for name, array in pipeline.open(store, group).variables.items()
    }


def looked_up(store, _):
    """As the report reads, without the time that it takes to draw."""
    results = [Results(Store.open(store), study) for study in Store.open(store).sweep.studies]
    cells = [each.cell(number) for each in results for number in range(each.study.size)]
    return str([(c.parameters, c.state, c["price"], c.array("cvar").values) for c in cells])


def reused(store, folder):
    """Reuse refuses a cell by leaving it to be computed."""
    if prepare(load_sweep(SWEEP), folder / "new", Choices(reuse=store)).missing.size:
        raise InputError("damaged cells were left out")
    return opened(folder / "new", folder)


READERS = {
    "status": status,
    "export": exported,
    "open": opened,
    "lookup": looked_up,
    "table": lambda store, _: prices_table(Store.open(store)),
    "hedge": lambda store, _: stored_cell(Store.open(store), "bare", {"strike": 950}),
    "pack": lambda store, folder: opened(pack(Store.open(store), folder / "p").location, folder),
    "reuse": reused,
}
SLOW_READERS = {
    "report": lambda store, folder: write_report(store, folder / "report").read_text(),
    "advice": lambda store, _: pipeline.hedge([1000, 990], store=store, study="bare", strike=950),
}


@pytest.fixture(scope="module")
def right(whole, tmp_path_factory):
    """What a reader gives for the undamaged store."""
    known = {}

    def answer(reader):
        if reader not in known:
            known[reader] = reader(whole, tmp_path_factory.mktemp("right"))
        return known[reader]

    return answer


def refusals(readers, store, right, folder):
    """The names of the readers that refuse. The others must give the right values."""
    refused = set()
    for name, reader in readers.items():
        try:
            answer = reader(store, folder)
        except InputError as error:
            assert "damaged" in str(error)  # noqa: PT017
            refused.add(name)
        else:
            assert answer == right(reader), name
    return refused


def looks_unfinished(store):
    """Another tile's status may call a done cell pending, which a killed run also leaves."""
    with suppress(InputError):
        summary = pipeline.status(store)
        return summary.pending and not summary.damaged
    return False


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(n, marks=pytest.mark.slow) for n in range(3, 32))]
)
def test_readers_are_right_or_refuse_and_verify_ends_in_an_identical_store(
    store, whole, right, client, tmp_path, seed
):
    before, chance = contents(store), random.Random(seed)
    print([harm_at_random(store, chance) for _ in range(chance.choice([1, 1, 2, 6]))])
    if looks_unfinished(store):
        prices, true = (pipeline.open(each, "bare").price for each in (store, whole))
        with suppress(InputError):
            assert ((prices == true) | prices.isnull()).all()
    else:
        refusals(READERS | (SLOW_READERS if seed % 8 == 7 else {}), store, right, tmp_path)
    assert pipeline.run(SWEEP, store, client, verify=True).done == 7
    assert contents(store) == before
    assert not prepare(load_sweep(SWEEP), store, Choices(verify=True)).damage


@pytest.mark.slow
@pytest.mark.parametrize("harm", HARMS)
def test_verify_mends_the_root_the_times_and_the_checksums(store, whole, client, harm):
    before, chance = contents(store), random.Random(harm)
    for key in ("zarr.json", ".erp-root.gz", "bare/seconds/c.0", "full/status/sum.0"):
        HARMS[harm](store / key, store / "bare/status/time.1", chance)
        assert pipeline.run(SWEEP, store, client, verify=True).done == 7
        assert contents(store) == before
    assert_same_numbers(whole, store)
    assert xr.open_zarr(store, group="bare").seconds.notnull().all()


def change_gamma(store):
    root = store / "zarr.json"
    root.write_bytes(root.read_bytes().replace(b'gamma\\": 2.5', b'gamma\\": 2.6'))


OF_PRICES = READERS.keys() - {"status", "hedge"}
CASES = {
    "bounds exchanged": (
        lambda s: exchange(s / "bare/lower/c.0", s / "bare/upper/c.0"),
        OF_PRICES - {"lookup"},
    ),
    "chunks exchanged": (lambda s: exchange(s / "bare/price/c.0", s / "bare/price/c.1"), OF_PRICES),
    "tiles exchanged": (lambda s: exchange_tiles(s / "bare", 0, 1), OF_PRICES | {"status"}),
    "price deleted": (lambda s: (s / "bare/price/c.1").unlink(), OF_PRICES),
    "status deleted": (lambda s: (s / "bare/status/c.1").unlink(), OF_PRICES | {"status"}),
    "labels deleted": (lambda s: (s / "bare/strike/c.0").unlink(), set()),
    "root changed": (change_gamma, READERS.keys()),
    "root changed, no spare": (
        lambda s: (change_gamma(s), (s / ".erp-root.gz").unlink()),
        READERS.keys(),
    ),
}


@pytest.mark.parametrize(
    "names",
    [
        pytest.param(READERS.keys() - {"pack", "reuse"}, id="readers"),
        pytest.param({"pack", "reuse"}, id="copiers", marks=pytest.mark.slow),
    ],
)
@pytest.mark.parametrize("case", CASES)
def test_just_those_readers_refuse_that_would_serve_the_damage(store, right, tmp_path, case, names):
    harm, expected = CASES[case]
    harm(store)
    readers = {name: READERS[name] for name in names}
    assert refusals(readers, store, right, tmp_path) == expected & readers.keys()


def test_a_tile_or_a_root_of_another_store_is_refused(store, tmp_path):
    other = Store.ensure(tmp_path / "other", load_sweep(SWEEP | {"gamma": 2.6})).location
    shutil.copytree(store / "full", f"{other}/full", dirs_exist_ok=True)
    with pytest.raises(InputError, match="damaged"):
        pipeline.open(other, "full").price.load()
    shutil.copy(f"{other}/.erp-root.gz", store)
    for act in (pipeline.status, lambda store: pipeline.run(SWEEP, store, verify=True)):
        with pytest.raises(InputError, match="two different stores"):
            act(store)


@pytest.mark.filterwarnings("ignore:Consolidated metadata", "ignore:Object at .erp-root")
def test_a_note_added_with_zarr_is_no_damage(store, right, tmp_path):
    zarr.open_group(store).attrs["note"] = "mine"
    zarr.consolidate_metadata(store)
    assert exported(store, tmp_path) == right(exported)
    assert pack(Store.open(store), None).attributes["note"] == "mine"


def test_a_store_that_lacks_a_later_variable_resumes_and_verifies(whole, client, tmp_path):
    store = tmp_path / "earlier"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variables, "VARIABLES", dict(variables.VARIABLES))
        del variables.VARIABLES["first_hedge"], variables.VARIABLES["implied_volatility"]
        earlier = Store.ensure(store, load_sweep(SWEEP))
    assert pipeline.run(SWEEP, store, client).done == 7
    assert not prepare(earlier.sweep, store, Choices(verify=True)).damage
    (store / "bare/price/c.0").unlink()
    assert pipeline.run(SWEEP, store, client, verify=True).done == 7
    lacking = pipeline.open(whole, "bare").drop_vars(["first_hedge", "implied_volatility", "bound"])
    xr.testing.assert_equal(
        pipeline.open(store, "bare").drop_vars("seconds"), lacking.drop_vars("seconds")
    )
    assert "first_hedge" not in exported(store, tmp_path)
    assert xr.DataArray(earlier.column(earlier.sweep.studies[0], "first_hedge")).isnull().all()
    assert pipeline.open(pack(earlier, None).location, "bare").first_hedge.isnull().all()


@pytest.mark.slow
def test_verify_names_the_damage_and_keeps_the_other_cells(store):
    kept = xr.open_zarr(store, group="full").seconds.load()
    (store / "bare/price/c.0").write_bytes(b"")
    (store / ".erp-root.gz").write_bytes(b"")
    with pytest.raises(InputError, match=r"bare/price/c\.0 is damaged.*--verify"):
        export(store, None)
    command = ("run", "-", "--as-stored", "--out", store, "--verify", "--workers", 1)
    assert erp(*command).stderr.splitlines()[:3] == [
        "Damaged: .erp-root.gz",
        "Damaged: bare/price/c.0",
        "Damaged: the results of bare strike=900.0 and 1 more cells",
    ]
    assert erp(*command).stderr == "Nothing is damaged.\n"
    xr.testing.assert_equal(xr.open_zarr(store, group="full").seconds, kept)


def test_a_plain_run_mends_a_damaged_status(store, whole, client):
    (store / "bare/status/c.0").write_bytes(b"")
    summary = pipeline.status(store)
    assert (summary.pending, summary.damaged) == (2, 1)
    summary = pipeline.run(SWEEP, store, client)
    assert (summary.pending, summary.damaged) == (0, 0)
    assert_same_numbers(whole, store)


def test_a_damaged_root_is_not_taken_for_a_foreign_folder(store):
    (store / "zarr.json").write_bytes(b"")
    with pytest.raises(InputError, match=r"zarr\.json is damaged.*--verify"):
        pipeline.status(store)


def test_reuse_computes_damaged_cells_instead_of_copying_them(store, whole, client, tmp_path):
    (store / "full/loss/c.0.0.0.0").unlink()
    pipeline.run(SWEEP, tmp_path / "new", client, reuse=store)
    assert_same_numbers(whole, tmp_path / "new")
