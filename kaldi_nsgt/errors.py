"""Errors whose message is meant for the user: programs print them without a traceback."""


class UserError(ValueError):
    """Something that the user can put right."""


class OptionError(UserError):
    """An unknown option, or a value that cannot work."""


class InputError(UserError):
    """Audio, a table or a data directory that cannot be used."""
