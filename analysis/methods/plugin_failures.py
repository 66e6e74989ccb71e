"""An exception in another package's plug-in becomes a message that names it. One in our own code stays a bug."""

from collections.abc import Iterator
from contextlib import contextmanager

from analysis.errors import InputError
from analysis.method import Method
from analysis.readers import method_plugins


class PluginFailure(InputError):
    """The code of another package's plug-in has raised an exception."""


def is_from_another_package(method: Method) -> bool:
    return method.plugin is not None and not method_plugins.is_shipped(method.plugin)


@contextmanager
def calling_plugin(method: Method, function: str) -> Iterator[None]:
    """Turn an exception from one of a plug-in's functions into a `PluginFailure`. A refusal of input passes."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as failure:
        if not is_from_another_package(method):
            raise
        broken = method_plugins.broken_plugin(method.name, f"its {function}() raised {failure!r}")
        raise PluginFailure(broken.cause) from failure
