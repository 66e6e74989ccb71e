"""An example of each form of every remedy. A new remedy is found without being listed."""

import dataclasses
import itertools
import typing

from analysis import remedies

_CLASSES = [kind for kind in vars(remedies).values() if isinstance(kind, type) and issubclass(kind, remedies.Remedy)]
KINDS = [kind for kind in _CLASSES if not kind.__subclasses__()]


def _examples_of(kind):
    choices = []
    for field in dataclasses.fields(kind):
        is_literal = typing.get_origin(field.type) is typing.Literal
        values = list(typing.get_args(field.type)) if is_literal else ["load"]
        if field.default is not dataclasses.MISSING:
            values.append(field.default)
        choices.append(values)
    return [kind(*values) for values in itertools.product(*choices)]


EXAMPLES = [example for kind in KINDS for example in _examples_of(kind)]
