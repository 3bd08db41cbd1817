import pytest
from skpro.utils import check_estimator as check_distribution
from sktime.utils.estimator_checks import check_estimator

from skbayests import ARPrior, MAPrior, NGINARPrior
from skbayests.distributions import CountDistribution, LogNormalMixture, NormalMixture
from tests.forecasters import CLASSES


def assert_all_passed(results):
    assert len(results) > 10
    assert {name: x for name, x in results.items() if x != "PASSED"} == {}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", [*CLASSES, ARPrior, MAPrior, NGINARPrior])
def test_sktime_checks(cls):
    assert_all_passed(check_estimator(cls, verbose=False))


@pytest.mark.parametrize("cls", [CountDistribution, NormalMixture, LogNormalMixture])
def test_skpro_checks(cls):
    assert_all_passed(check_distribution(cls, verbose=False))
