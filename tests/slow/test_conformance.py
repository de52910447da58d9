import pytest

from cachopt.plugins.built_ins import BUILT_INS
from cachopt.testing import check_optimizer

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", BUILT_INS["optimizer"])
def test_every_optimizer_conforms_on_each_feature_that_it_declares(name, impatient_mating):
    check_optimizer(name, evaluations=120)
