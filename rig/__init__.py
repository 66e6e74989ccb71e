"""Running fatigue tests, and opening what they recorded.

Start with `run`, `analyze` and `load_lives`. The statistics of many specimens are in the package `analysis`.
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
    """Stop if Python would import a user's own `analysis` in place of ours, which every part of `rig` needs.

    `analysis/shadowing.py` deals with our other packages.
    """
    from pathlib import Path

    spec = find_spec("analysis")
    if spec is None or spec.origin is None:
        return
    shadow = Path(spec.origin)
    if shadow.with_name("life_curve.py").exists():  # Only our package has that file.
        return
    if shadow.name == "__init__.py":
        shadow = shadow.parent
    message = (
        f"{shadow} shadows fatigue-rig's own package 'analysis'. Rename it, for instance to my_{shadow.name}, "
        "and start Python again."
    )
    is_run_as_a_command = sys.argv[:1] == ["-m"]
    if is_run_as_a_command:
        raise SystemExit(f"Error: {message}")
    raise ImportError(message)


_refuse_a_shadowed_analysis()
