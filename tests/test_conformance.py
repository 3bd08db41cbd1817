import pytest
from skpro.utils import check_estimator as check_distribution
from sktime.utils.estimator_checks import check_estimator

from skbayests import ARPrior, MAPrior, NGINARPrior
from skbayests.compose import CoherentForecaster, ProbabilisticPipeline
from skbayests.distributions import CountDistribution, LogNormalMixture, NormalMixture
from skbayests.distributions._assorted import AssortedDistribution
from skbayests.distributions._floored import FlooredMixture
from skbayests.distributions._transformed import TransformedCounts, TransformedMixture
from tests.forecasters import CLASSES, ignore_advice

pytestmark = pytest.mark.slow


def assert_all_passed(results):
    assert len(results) > 10
    assert {name: x for name, x in results.items() if x != "PASSED"} == {}


@ignore_advice
@pytest.mark.parametrize("which", [1, 0], ids=["with_options", "plainest"])
@pytest.mark.parametrize("cls", [*CLASSES, ProbabilisticPipeline, CoherentForecaster])
def test_sktime_checks(cls, which):
    instances = cls.create_test_instances_and_names()[0]
    assert len(instances) == 2
    assert_all_passed(check_estimator(instances[which], verbose=False))


@pytest.mark.parametrize("cls", [ARPrior, MAPrior, NGINARPrior])
def test_sktime_checks_of_priors(cls):
    assert_all_passed(check_estimator(cls, verbose=False))


@pytest.mark.parametrize(
    "cls",
    [
        CountDistribution,
        NormalMixture,
        LogNormalMixture,
        TransformedMixture,
        TransformedCounts,
        FlooredMixture,
        AssortedDistribution,
    ],
)
def test_skpro_checks(cls):
    assert_all_passed(check_distribution(cls, verbose=False))
