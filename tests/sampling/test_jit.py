"""A kernel's own copies of routines must not serve other compiled code."""

import re

import numpy as np

from skbayests.sampling._jit import kernel, routine


@routine
def largest(rng, size):
    found = -np.inf
    for _ in range(size):
        found = max(found, rng.standard_gamma(2.0), rng.standard_normal())
    return found


def twice(rng):
    return np.array([largest(rng, 3), largest(rng, 5)])


def test_no_copy_in_a_kernel_has_a_name_that_later_code_could_link_to():
    compiled = kernel(twice)
    found = compiled(np.random.default_rng(0))
    np.testing.assert_allclose(found, twice(np.random.default_rng(0)))
    [code] = compiled.inspect_llvm().values()
    linkages = set(re.findall(r"^define (\w+) ", code, re.MULTILINE))
    assert linkages & {"private", "internal", "linkonce_odr"} == {"private"}
