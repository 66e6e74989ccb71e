"""All that the GUI, the command line and the public names may use of `rig`. The names are listed in api.pyi.

Each name is imported when it is first used, so that `--help` and `stop` are quick.
"""

import lazy_loader

from analysis.shadowing import naming_shadows

_listed_name, __dir__, __all__ = lazy_loader.attach_stub("rig", __file__)


def __getattr__(name: str) -> object:
    with naming_shadows():
        return _listed_name(name)
