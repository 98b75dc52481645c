import doctest
import importlib
import pkgutil

import sluff


def test_the_examples_run():
    names = ["sluff", *(module.name for module in pkgutil.iter_modules(sluff.__path__, "sluff."))]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 15
