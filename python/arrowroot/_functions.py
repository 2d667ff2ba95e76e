"""A method for each function of the catalog, made from its declaration."""

from collections.abc import Callable
from inspect import Parameter, Signature
from typing import Any

from . import _native


def signature_of(parameters: list[_native.Parameter]) -> Signature:
    made = [Parameter("self", Parameter.POSITIONAL_ONLY)]
    for declared in parameters:
        kind = Parameter.POSITIONAL_OR_KEYWORD if declared.is_positional else Parameter.KEYWORD_ONLY
        # Python has no required argument after an optional one. The call itself tells if it is missing.
        is_after_optional = declared.is_positional and made[-1].default is not Parameter.empty
        default = Parameter.empty if declared.is_required and not is_after_optional else declared.default
        made.append(Parameter(declared.name, kind, default=default))
    return Signature(made)


def _method(name: str, reference: str, parameters: list[_native.Parameter]) -> Callable[..., Any]:
    signature, by_name = signature_of(parameters), {parameter.name: parameter for parameter in parameters}

    def method(self: Any, /, *positional: Any, **named: Any) -> Any:
        unknown = {key: named.pop(key) for key in list(named) if key not in by_name}
        try:
            _, *given = signature.bind_partial(self, *positional, **named).arguments.items()
        except TypeError as cause:
            raise TypeError(f"{name}(): {cause}") from None
        return self._call(name, by_name, dict(given) | unknown)

    method.__name__, method.__qualname__, method.__module__, method.__doc__ = name, name, "arrowroot", reference
    method.__signature__ = signature  # type: ignore[attr-defined]
    return method


METHODS = {name: _method(name, reference, parameters) for name, reference, parameters in _native.functions()}

Functions = type("Functions", (), METHODS)
