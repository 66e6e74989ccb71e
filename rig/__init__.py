"""Running fatigue tests, and opening what they recorded.

Start with `run`, `open_run` and `load_lives`. Results come from the package `analysis`.
"""

import sys
from importlib.util import find_spec

import lazy_loader

# The public names are those of __init__.pyi. Each is imported when it is first used.
_public_name, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from analysis.version import software_version

        return software_version()
    return _public_name(name)


def _refuse_a_shadowed_analysis() -> None:
    from pathlib import Path

    found = find_spec("analysis")
    if found and found.origin and not Path(found.origin).with_name("life_curve.py").exists():
        message = (
            f"{found.origin} shadows fatigue-rig's own package 'analysis'. Rename it, for instance to my_analysis.py, "
            "and start Python again."
        )
        raise SystemExit(f"Error: {message}") if sys.argv[:1] == ["-m"] else ImportError(message)


_refuse_a_shadowed_analysis()
