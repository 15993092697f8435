"""Errors whose message is meant for the user: programs print them without a traceback."""


class UserError(ValueError):
    """Something that the user can put right."""


class OptionError(UserError):
    """An unknown option, or a value that cannot work."""


class InputError(UserError):
    """Audio, a table or a data directory that cannot be used."""


# What is no bug of ours.
REPORTABLE = (UserError, OSError, MemoryError)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use fewer jobs, or cut long recordings with a segments file"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)
