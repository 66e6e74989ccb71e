"""One module for each test method, found by its name: `cowher-kennedy` is in cowher_kennedy.py.

Each has a `RESULT`, a subclass of `base.SpecimenResult`.
"""

import pkgutil
from importlib import import_module

from analysis.errors import InputError, excerpt
from analysis.methods.base import SpecimenResult
from analysis.record import Record


def result_type(record: Record) -> type[SpecimenResult]:
    module = record.method.replace("-", "_")
    if module == "base" or module not in {found.name for found in pkgutil.iter_modules(__path__)}:
        raise InputError(f"follows the method {excerpt(record.method)}, which needs a newer fatigue-rig.", record.file)
    found: type[SpecimenResult] = import_module(f"{__name__}.{module}").RESULT
    return found
