import pytest

from cachopt._support.text import share, weight


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.0, "0.000000"), (0.001049, "0.001049"), (1.049e-5, "1.049e-05"), (3e-18, "3.000e-18")],
)
def test_a_share_keeps_its_digits(value, text):
    assert share(value) == text


@pytest.mark.parametrize(
    ("eta", "decimals", "text"),
    [
        (0.1 + 0.2, None, "0.3"),
        (1.0, None, "1"),
        (1 - 1e-15, None, "0.999999999999999"),
        (0.35911914, 3, "0.359"),
        (0.999999872, 3, "0.99999987"),
        (2.5e-9, 3, "2.50e-09"),
        (1.0, 3, "1.000"),
    ],
)
def test_a_weight_is_never_rounded_to_an_end(eta, decimals, text):
    assert weight(eta, decimals) == text
