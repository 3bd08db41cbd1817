"""The steps that the tests put in pipelines."""

from sktime.registry import all_estimators

from skbayests import BayesARForecaster
from tests.forecasters import small

CLASSES = dict(all_estimators(["transformer", "reconciler"]))


def step(name, *args, **kwargs):
    return CLASSES[name](*args, **kwargs)


def function(forward, inverse=None):
    return step("FunctionTransformer", forward, inverse, check_inverse=False)


def ar(**arguments):
    return small(BayesARForecaster, **arguments)


def name_of(transformer):
    return type(transformer).__name__


LOG, DIFFERENCE = step("LogTransformer"), step("Differencer")
PROPORTIONAL = step("Deseasonalizer", 12, "multiplicative")
