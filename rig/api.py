"""The one door to `rig`, for the window, the command line and the public names. api.pyi lists what is behind it.

Each name is imported when it is first used, so that `--help` and `stop` are quick.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("rig", __file__)
