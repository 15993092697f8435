"""A benchmark's name for a front end with options, such as straight:mode=smooth."""


def type_and_options(name):
    feature_type, *flags = name.split(":")
    return feature_type, dict(flag.split("=") for flag in flags)
