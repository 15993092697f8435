"""A benchmark's name for a front end or "enhance", with options, such as straight:mode=smooth."""

import kaldi_nsgt


def type_and_options(name):
    feature_type, *flags = name.split(":")
    pairs = (flag.split("=") for flag in flags)
    return feature_type, {key: int(text) if text.isdigit() else text for key, text in pairs}


def offline_function(name, rate):
    """It takes the samples of an utterance."""
    feature_type, options = type_and_options(name)
    if feature_type == "enhance":
        return lambda samples: kaldi_nsgt.enhance(samples, rate, **options)
    return lambda samples: kaldi_nsgt.compute(feature_type, samples, rate, **options)


def new_stream(name, rate):
    feature_type, options = type_and_options(name)
    if feature_type == "enhance":
        return kaldi_nsgt.OnlineEnhancer(rate, **options)
    return kaldi_nsgt.OnlineExtractor(feature_type, rate, **options)
