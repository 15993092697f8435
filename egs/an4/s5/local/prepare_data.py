"""Writes AN4's data directories, their noisy copies, and a Kaldi dictionary directory."""

import argparse
import re
import shutil
import sys
from pathlib import Path

import soundfile

from kaldi_nsgt.dsp.resample import resampled
from kaldi_nsgt.errors import REPORTABLE, InputError, describe
from kaldi_nsgt.evaluation import conditions, corrupted
from kaldi_nsgt.evaluation.arpa import read_arpa
from kaldi_nsgt.evaluation.lexicon import Lexicon
from kaldi_nsgt.io.audio.folder import write_lists
from kaldi_nsgt.io.data_dir import read_speakers
from kaldi_nsgt.io.tables.reader import read_script
from kaldi_nsgt.io.text import table_text

NARROW_RATE = 8000

Utterances = dict[Path, str]  # what is said in each file


def read_part(corpus: Path, part: str) -> Utterances:
    names = (corpus / f"etc/an4_{part}.fileids").read_text().split()
    text = (corpus / f"etc/an4_{part}.transcription").read_text()
    said = {name: re.sub(r"</?s>", "", words) for words, name in re.findall(r"(.*)\((.*)\)", text)}
    paths = [(corpus / "wav" / f"{name}.wav").absolute() for name in names]
    if not paths[0].exists():
        raise InputError(f"there is no {paths[0]}; this needs the WAV edition of AN4")
    return {path: " ".join(said[path.stem].split()) for path in paths}


def every_nth_speaker(utterances: Utterances, step: int) -> Utterances:
    chosen = sorted({path.parent for path in utterances})[::step]
    return {path: words for path, words in utterances.items() if path.parent in chosen}


def key_of(path: Path) -> str:
    return f"{path.parent.name}-{path.stem}"


def write_directly(utterances: Utterances, directory: Path) -> None:
    audio = {key_of(path): str(path) for path in utterances}
    write_lists(directory, audio, {key_of(path): path.parent.name for path in utterances})
    (directory / "text").write_bytes(table_text((key_of(p), w) for p, w in utterances.items()))


def write_narrow(utterances: Utterances, directory: Path) -> None:
    """A copy at 8 kHz."""
    copies = {}
    for path, words in utterances.items():
        copy = (directory / "wav" / path.parent.name / path.name).absolute()
        copy.parent.mkdir(parents=True, exist_ok=True)
        samples, rate = soundfile.read(path, dtype="float32")
        soundfile.write(copy, resampled(samples, rate, NARROW_RATE), NARROW_RATE, "PCM_16")
        copies[copy] = words
    write_directly(copies, directory)


def write_through_lhotse(utterances: Utterances, directory: Path) -> None:
    import lhotse
    from lhotse.kaldi import export_to_kaldi

    recordings = [lhotse.Recording.from_file(path, key_of(path)) for path in utterances]
    supervisions = lhotse.SupervisionSet.from_segments(
        lhotse.SupervisionSegment(
            one.id, one.id, 0, one.duration, text=words, speaker=path.parent.name
        )
        for one, (path, words) in zip(recordings, utterances.items(), strict=True)
    )
    manifests = {
        "recordings": lhotse.RecordingSet.from_recordings(recordings),
        "supervisions": supervisions,
    }
    export_to_kaldi(**manifests, output_dir=directory)
    for name, manifest in manifests.items():
        manifest.to_file(directory / f"{name}.jsonl.gz")
    # lhotse writes no spk2utt.
    audio = {key: line.text for key, line in read_script(str(directory / "wav.scp")).items()}
    write_lists(directory, audio, read_speakers(directory, list(audio)))


def write_dictionary(corpus: Path, directory: Path) -> None:
    lexicon = Lexicon.read(corpus / "etc/an4.dic")
    unknown = {"<OOV>": [(lexicon.silence,)]}  # Kaldi wants one; no transcript has it
    Lexicon({**lexicon.entries, **unknown}, lexicon.silence).write_directory(directory)
    (directory / "lm.arpa").write_text(read_arpa(corpus / "etc/an4.lm").strip() + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("data", type=Path)
    parser.add_argument("--noise", default="")
    for switch in ("--lhotse", "--quick", "--dev"):
        parser.add_argument(switch, action="store_true")
    arguments = parser.parse_args()
    data = arguments.data

    train, test = (read_part(arguments.corpus, part) for part in ("train", "test"))
    if arguments.dev:
        test = every_nth_speaker(train, 6)
        train = {path: words for path, words in train.items() if path not in test}
    noises = [arguments.noise] if arguments.noise else list(conditions.GENERATED)
    noisy = conditions.noisy_conditions(noises, (20, 10))
    sweep = conditions.noisy_conditions(noises, (20, 15, 10, 5, 0, -5))
    sweep += [one._replace(channel=True) for one in sweep if one.snr == 5]
    if arguments.quick:
        train, test, noisy = every_nth_speaker(train, 6), every_nth_speaker(test, 5), noisy[:1]
        sweep = [one for one in sweep if one.noise == noisy[0].noise and one.snr in (20, 5)]

    shutil.rmtree(data, ignore_errors=True)
    write = write_through_lhotse if arguments.lhotse else write_directly
    write(train, data / "train")
    write(test, data / "test")
    write_dictionary(arguments.corpus, data / "dict")
    corrupted.write_multi_condition_set(data / "train", data / "train_multi", noisy)
    for name, others in (
        ("clean", ()),
        ("noisy", noisy),
        ("channel", conditions.CHANNEL_CONDITIONS),
    ):
        corrupted.write_test_set(data / "test", data / f"test_{name}", [conditions.CLEAN, *others])
    # Noise is added after downsampling, so that the SNR is that within the 4 kHz.
    write_narrow(train, data / "train_narrow")
    write_narrow(test, data / "test_narrow_clean")
    corrupted.write_test_set(
        data / "test_narrow_clean", data / "test_narrow", [conditions.CLEAN, *sweep]
    )


if __name__ == "__main__":
    try:
        main()
    except REPORTABLE as error:
        sys.exit(f"{sys.argv[0]}: {describe(error)}")
