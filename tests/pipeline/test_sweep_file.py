import pytest

from erpkernels import InputError
from pipeline.inputs.shipped_files import shipped_sweeps
from pipeline.inputs.sweep_file import load_sweep


def load(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text)
    return load_sweep(tmp_path / "s.yaml")


def test_lists_and_ranges_are_axes(tmp_path):
    text = "periods: [16]\nvolatility: {from: 0.1, to: 0.5, count: 5}\ngamma: 1e-3\n"
    (study,) = load(tmp_path, text).studies
    assert study.axes == {"periods": [16], "volatility": [0.1, 0.2, 0.3, 0.4, 0.5]}
    assert study.cell(2)["gamma"] == 0.001


@pytest.mark.parametrize(
    "studies",
    ["  a: {periods: 4}\n  b: {spot: 5}", "  - {name: a, periods: 4}\n  - {name: b, spot: 5}"],
)
def test_studies_inherit_and_override(tmp_path, studies):
    a, b = load(
        tmp_path, f"spot: 100\noption: european_put\nmoneyness: ITM\nstudies:\n{studies}"
    ).studies
    assert (a.name, a.cell(0)["strike"], a.cell(0)["periods"]) == ("a", 105, 4)
    assert (b.name, b.cell(0)["strike"], b.cell(0)["periods"]) == ("b", 5.25, 16)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("volatilty: 0.2", "line 2: 'volatilty'.*Did you mean volatility"),
        ("studys: {}", "line 2.*Did you mean studies"),
        ("spot: 5", "line 2: spot is given twice, also on line 1"),
        ("strike:\n - 900\n - 900.0", "line 4: strike lists 900.0 twice"),
        ("strike: []", "line 2.*strike is empty"),
        ("strike:", "line 2: strike has no value"),
        ("drift: .nan", "line 2: drift is '.nan', but must be a number"),
        ("volatility: 0", r"line 2: volatility is 0, but must be a number in \(0"),
        ("volatility: 20", "For 20%, write 0.2"),
        ("maturity: [1, -1]", "line 2: maturity is -1"),
        ("periods: 2.5", "whole number"),
        ("periods: true", "whole number"),
        ("option: europan_call", "Did you mean european_call"),
        ("strike: 900\nmoneyness: ATM", r"line 3: Both strike \(900\) and moneyness \(ATM\)"),
        ("gamma: [0.001, 0.5]", "line 2: gamma = 0.5 allows a return of -100%"),
        ("blocks: 20", "line 2: blocks is 20.*at most periods"),
        ("risk: u1\nblocks: 2", "line 3: blocks has no effect"),
        ("commitment: true", "line 2: commitment has no effect"),
        ("strike: {from: 1, to: 2}", "line 2.*count"),
        ("strike: [[1, 2]]", "line 2"),
        ("strike: [1, 2", "not valid YAML"),
        ("studies: {../up: {periods: 2}}", "cannot name a study"),
        ("strike: !!python/object:os.system x", "line 2: tags"),
    ],
)
def test_bad_input_names_the_line_the_value_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, f"spot: 1000\n{text}\n")


def test_a_dict_is_checked_like_a_file():
    with pytest.raises(InputError, match="drift is nan"):
        load_sweep({"drift": float("nan")})


def test_an_unknown_name_lists_the_shipped_sweeps():
    with pytest.raises(InputError, match="Did you mean quick"):
        load_sweep("quik")


@pytest.mark.parametrize("name", shipped_sweeps())
def test_shipped_sweeps_are_valid(name):
    assert load_sweep(name).size > 1


def test_moneyness_tells_sweeps_apart_when_spot_is_an_axis():
    one, other = (load_sweep({"spot": [1, 2], "moneyness": m}) for m in ("ITM", "OTM"))
    assert one.differences(other) == ["moneyness is OTM in the store and ITM here"]
