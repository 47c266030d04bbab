import pytest

from erpkernels import InputError
from erpkernels.request.parameters import lookup


def refusal(name):
    with pytest.raises(InputError) as caught:
        lookup(name)
    return str(caught.value)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("sopt", "spot"),
        ("stirke", "strike"),
        ("volatilty", "volatility"),
        ("colatility", "volatility"),
        ("vol", "volatility"),
        ("sigma", "volatility"),
        ("alpha", "garch_alpha"),
        ("dividend", "dividends"),
        ("interest_rate", "rate"),
        ("Strike_Price", "strike"),
    ],
)
def test_a_slip_or_a_part_of_a_name_is_corrected(typed, meant):
    assert refusal(typed).endswith(f"Did you mean {meant}?")


@pytest.mark.parametrize("typed", ["rebate", "side", "currency", "gate"])
def test_another_word_gets_no_guess_and_no_long_list(typed):
    assert "Did you mean" not in refusal(typed)
    assert len(refusal(typed)) < 120
