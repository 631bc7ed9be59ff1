"""The error for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable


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


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: the nearest known one, or all of them."""
    names = list(known)
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    way_out = f'Did you mean "{near[0]}"?' if near else f"Choose from: {', '.join(names) or '(none)'}."
    return InputError(f'unknown {kind} "{name}". {way_out}')
