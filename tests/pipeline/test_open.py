import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import erpkernels
import pipeline

QUICK = {"periods": 2, "paths": 0, "tolerance": 5}
STUDIES = {
    "words": {"risk": ["u1", "u2"], "volatility": np.arange(0.1, 0.35, 0.1), "grids": False},
    "dates": {"start": "2024-01-02", "expiry": ["2024-03-01", "2024-06-21"]},
}


@pytest.fixture(scope="module")
def store(client, tmp_path_factory):
    out = tmp_path_factory.mktemp("open") / "store"
    return pipeline.run(QUICK | {"studies": STUDIES}, out, client).store


def test_cells_are_found_by_the_labels_that_were_meant(store):
    price = pipeline.open(store, "words").price.sel(risk="u1", volatility=0.3)
    assert price == erpkernels.price(risk="u1", volatility=0.3, **QUICK).price
    dated = pipeline.open(store, "dates").price.sel(expiry="2024-03-01")
    assert dated == pipeline.hedge(store=store, study="dates", expiry="1 March 2024").price
    assert pipeline.open(store, "dates/grids").hedge.sizes["expiry"] == 2


@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"risk": 1, "volatility": [2, 0, 2]},
        {"volatility": slice(None, None, -2), "party": 1},
        {"volatility": slice(0, 0)},
        {"risk": xr.DataArray([0, 1], dims="n"), "volatility": xr.DataArray([2, 1], dims="n")},
    ],
)
def test_any_selection_gives_what_xarray_reads_from_zarr(store, chosen):
    ours, plain = pipeline.open(store, "words"), xr.open_zarr(store, group="words").load()
    xr.testing.assert_equal(ours.isel(chosen), plain.isel(chosen))


def test_a_lazy_dataset_can_be_copied_pickled_and_chunked(store):
    plain = xr.open_zarr(store, group="words").load()
    for through in (lambda d: d.copy(deep=True), lambda d: pickle.loads(pickle.dumps(d.chunk(1)))):
        xr.testing.assert_equal(through(pipeline.open(store, "words")[["price"]]), plain[["price"]])


def test_text_axes_plot(store):
    prices, (_, axes) = pipeline.open(store, "words").price, plt.subplots(4)
    prices.sel(volatility=0.3).plot(ax=axes[0])
    prices.plot(ax=axes[1])
    assert len(prices.plot(hue="risk", ax=axes[2])) == 2
    pipeline.open(store, "dates").price.plot(ax=axes[3])
    assert [label.get_text() for label in axes[0].get_xticklabels()] == ["u1", "u2"]
    assert [label.get_text() for label in axes[1].get_yticklabels()] == ["u1", "u2"]
    plt.close()


@pytest.mark.parametrize(
    ("study", "message"),
    [(None, "one of words, dates"), ("word", "Did you mean words"), ("words/grids", "no grids")],
)
def test_a_wrong_study_is_refused(store, study, message):
    with pytest.raises(erpkernels.InputError, match=message):
        pipeline.open(store, study)


def test_both_packages_give_the_version_and_list_their_names():
    assert pipeline.__version__ == erpkernels.__version__
    assert erpkernels.__version__[0].isdigit()
    for package in (pipeline, erpkernels):
        assert set(package.__all__) <= set(dir(package))
