"""Errors whose message is meant for the user: programs print them without a traceback."""

import contextlib
import re
from collections.abc import Iterator


class UserError(ValueError):
    """Something that the user can put right."""


class OptionError(UserError):
    """An unknown option, or a value that cannot work."""


class InputError(UserError):
    """Audio, a table or a data directory that cannot be used."""


# Errors that are not bugs in this package, and so are reported without a traceback.
REPORTABLE = (UserError, OSError, MemoryError)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer jobs, or cut long recordings with a segments file"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


@contextlib.contextmanager
def python_spelling() -> Iterator[None]:
    """Rewrite the flags in error messages as the keyword arguments that a Python caller wrote."""
    try:
        yield
    except UserError as error:
        error.args = (with_keywords(str(error)),)
        raise


def with_keywords(message: str) -> str:
    message = re.sub(r"--([a-z][-\w]*)", lambda flag: flag[1].replace("-", "_"), message)
    return message.replace("=true", "=True")
