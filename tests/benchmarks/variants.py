"""A benchmark's name for a front end with options, such as straight:mode=smooth."""


def type_and_options(name):
    feature_type, *flags = name.split(":")
    pairs = (flag.split("=") for flag in flags)
    return feature_type, {key: int(text) if text.isdigit() else text for key, text in pairs}
