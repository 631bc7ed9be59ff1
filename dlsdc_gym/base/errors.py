"""The error for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable
from importlib.util import find_spec


class InputError(ValueError):
    """A setting, file or action that cannot be used. It names the place, the cause and the way out.

    Example:
        >>> import dlsdc_gym
        >>> try:
        ...     dlsdc_gym.load_scenario(chargers=0)
        ... except dlsdc_gym.InputError as error:
        ...     print(error)
        chargers: 0 is too low. It must be at least 1.
    """


class UnknownKeywordError(InputError, TypeError):
    """A keyword that names no setting. Like Python's own error for one, it is a `TypeError` too."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: the nearest known one, or all of them."""
    names = list(known)
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    way_out = f'Did you mean "{near[0]}"?' if near else f"Choose from: {', '.join(names) or '(none)'}."
    return InputError(f'unknown {kind} "{name}". {way_out}')


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Raise the error that says how to install an extra, unless its modules are there."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(
            f'{purpose} needs {", ".join(missing)}. In the dlsdc-gym folder, run: pip install ".[{extra}]"'
        )
