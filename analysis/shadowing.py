"""Explains the error that comes when a user's own module has the name of one of our packages.

Python looks in a script's folder first. So a user's `configs.py` is imported in place of our package `configs`: it
*shadows* ours. That does no harm until our package is needed, so nothing is checked before something has failed.
A shadowed `analysis` is refused by `rig/__init__.py`, since this module cannot be imported then.
"""

import contextlib
import sys
import traceback
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("configs", "drivers", "gui", "rig", "sim")
_OUR_FOLDER = Path(__file__).resolve().parent.parent


class ShadowedPackageError(ImportError):
    """A user's module has the name of one of our packages."""


@contextlib.contextmanager
def naming_shadows() -> Iterator[None]:
    """Replace an error that a shadowed package has caused with an ImportError that says which file to rename.

    Use it in a `with` statement, or as a decorator.
    """
    try:
        yield
    except Exception as failure:
        for package in _packages_involved(failure):
            shadow = _shadow_of(package)
            if shadow is not None:
                raise _shadow_error(package, shadow) from None
        raise


def _packages_involved(failure: Exception) -> list[str]:
    """Return the names of our packages that could not be imported, lacked an attribute, or failed while loading."""
    module_names = []
    if isinstance(failure, ImportError):
        module_names.append(failure.name or "")
    if isinstance(failure, AttributeError):
        module_names += [name for name in _PACKAGES if name in sys.modules and failure.obj is sys.modules[name]]
    for frame, _ in traceback.walk_tb(failure.__traceback__):
        if frame.f_code.co_name == "<module>":
            module_names.append(frame.f_globals.get("__name__", ""))
    top_names = {name.partition(".")[0] for name in module_names}
    return [package for package in _PACKAGES if package in top_names]


def _shadow_of(package: str) -> Path | None:
    """Return the file or the folder that Python takes in place of our package, if there is one."""
    try:
        spec = find_spec(package)
    except ValueError:  # The module was not made from a file.
        return None
    if spec is None or spec.origin is None:
        return None
    file = Path(spec.origin)
    if file.resolve().parent == _OUR_FOLDER / package:
        return None
    return file.parent if file.name == "__init__.py" else file


def _shadow_error(package: str, shadow: Path) -> ShadowedPackageError:
    return ShadowedPackageError(
        f"{shadow} shadows fatigue-rig's own package '{package}'. Rename it, for instance to my_{shadow.name}, "
        "and start Python again."
    )
