"""DEAP's operators on a search's own random numbers.

They draw on the global `random`, which belongs to the caller and is shared between threads.
"""

from collections.abc import Callable
from random import Random
from types import FunctionType
from typing import Any


def drawing_on(generator: Random, operator: Any) -> Callable[..., Any]:
    """A copy of a DEAP function that sees `generator` as `random`. DEAP itself is not changed.

    The other functions of its module are copied with it, as one operator may call another.
    """
    module = operator.__globals__
    private = {**module, "random": generator}
    for name, function in module.items():
        if isinstance(function, FunctionType) and function.__globals__ is module:
            private[name] = FunctionType(
                function.__code__, private, name, function.__defaults__, function.__closure__
            )
            private[name].__kwdefaults__ = function.__kwdefaults__
    return private[operator.__name__]
