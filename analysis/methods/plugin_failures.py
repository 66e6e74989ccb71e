"""Turns an exception in another package's plug-in into a message that names the plug-in.

An exception in one of our own methods is a bug, so it is not caught.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from analysis.errors import InputError
from analysis.messages import error
from analysis.method import Method
from analysis.readers import method_plugins

PLUGIN_FAILED = "method.plugin-failed"


class PluginFailure(InputError):
    """The code of another package's plug-in has raised an exception."""


def is_from_another_package(method: Method) -> bool:
    return method.plugin is not None and not method_plugins.is_shipped(method.plugin)


def has_failed(method: Method) -> bool:
    """Return whether a result's method is installed, but raised an exception on that record."""
    return method.unavailable is not None and method.unavailable.code == PLUGIN_FAILED


@contextmanager
def calling_plugin(method: Method, function: str) -> Iterator[None]:
    """Turn an exception from one of a plug-in's functions into a `PluginFailure`. An `InputError` is not changed."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as failure:
        if not is_from_another_package(method):
            raise
        template = "the plug-in of the method '{method}' failed: its {function}() raised {exception}."
        cause = error(PLUGIN_FAILED, template, method=method.name, function=function, exception=repr(failure))
        raise PluginFailure(cause) from failure
