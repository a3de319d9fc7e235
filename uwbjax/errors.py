"""What the user is told when something is wrong."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in the input: a bad value, an unreadable file, or a request that has no answer.

    The message names the cause and, if known, the remedy. It is a `ValueError`. The command line
    prints the message alone, and exits with status 2.

    Example:
        >>> try:
        ...     uwb.preset("cm1").replace(ray_decay=-1)
        ... except uwb.InputError as error:
        ...     print(error)
        ray_decay [ns] must be a finite number, above 0; got -1.0.
    """


class UwbWarning(UserWarning):
    """A result stands, but with a limit that its reader must know.

    It is a `UserWarning`. The command line prints each one, and keeps it under `warnings` in
    `result.json`. In a script whose numbers nobody watches, make it an error.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", uwb.UwbWarning)
        ...     channel = uwb.preset("cm3")  # any such warning in here now raises
    """


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = list(known)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1)
    suggestion = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {kind} {name!r}.{suggestion} Choose from: {', '.join(choices)}.")
