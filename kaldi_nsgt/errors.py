"""Errors whose message is meant for the user: programs print them without a traceback."""

import re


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


class FlagsAsKeywords:
    """Within `with`, errors name the keywords that a Python caller wrote, in place of flags.

    It is a class because `contextlib.contextmanager` takes 2% of a short utterance's time.
    """

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, UserError):
            error.args = (with_keywords(str(error)),)


def with_keywords(message: str) -> str:
    message = re.sub(r"--([a-z][-\w]*)", lambda flag: flag[1].replace("-", "_"), message)
    return message.replace("=true", "=True")
