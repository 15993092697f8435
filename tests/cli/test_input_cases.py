"""Corpora that somebody else prepared, through the programs, for every type."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kaldi_nsgt import compute
from kaldi_nsgt.features.registry import NAMES, front_end
from tests.support.corpora import read_int16
from tests.support.programs import assert_tables_close, kaldi_read, shell
from tests.support.signals import wav_bytes

every_type = pytest.mark.parametrize("name", NAMES)


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def samples(speech):
    Path("a.wav").write_bytes(wav_bytes(speech[3000:9000]))
    return speech[3000:9000]


def write_scp(table):
    Path("wav.scp").write_text("".join(f"{key} {value}\n" for key, value in table.items()))


@every_type
def test_one_sound_in_any_form_among_bad_entries(name, samples, cli):
    Path("é; $(touch run) 'q'.WAV").write_bytes(wav_bytes(samples, after=b"LIST\2\0\0\0ab"))
    good = {"a": "a.wav", "again": "a.wav", "../Ω;$(touch${IFS}run)": "é; $(touch run) 'q'.WAV"}
    for form in ("WAV PCM_24", "RF64 FLOAT", "FLAC PCM_16", "NIST PCM_16"):
        container, encoding = form.split()
        soundfile.write(container, samples / 32768, 16000, encoding, format=container)
        good[container] = container
    for size in (0, 0x7FFFF000, 0xFFFFFFFF):
        Path(str(size)).write_bytes(wav_bytes(samples, riff_size=size, data_size=size))
        good[str(size)] = f"cat {size} |"
    good["late"] = "cat a.wav; echo disc >&2; exit 4 |"
    for count in (0, 1, 399):
        Path(f"short{count}").write_bytes(wav_bytes(samples[:count]))
    soundfile.write("nan", np.r_[samples / 32768, np.nan], 16000, "FLOAT", format="WAV")
    soundfile.write("inf", np.r_[samples / 32768, np.inf], 16000, "FLOAT", format="WAV")
    Path("slow").write_bytes(wav_bytes(samples, 8000))
    Path("fast").write_bytes(wav_bytes(samples, 44100))
    Path("shorten").write_bytes(b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00")
    causes = {
        "short0": "no samples",
        "short1": "too short",
        "short399": "too short",
        "nan": "NaN",
        "inf": "infinite",
        "slow": "--allow-upsample=true",
        "fast": "--allow-downsample=true",
        "shorten": "sph2pipe -f wav -p shorten",
        "failing": "status 3 and said: broken",
    }
    write_scp({key: key for key in causes} | {"failing": "echo broken >&2; exit 3 |"} | good)
    result = cli("compute", name, "scp,p:wav.scp", "ark:out")
    assert result.status == 0
    assert_tables_close(kaldi_read("ark:out"), dict.fromkeys(good, compute(name, samples, 16000)))
    for key, cause in causes.items():
        assert re.search(f"^WARNING .*utterance {key}: .*{cause}", result.err, re.M)
    assert "status 4 and said: disc" in result.err
    assert not Path("run").exists()


@pytest.mark.skipif(not all(map(shutil.which, ["sox", "flac"])), reason="needs sox and flac")
def test_the_pipes_of_kaldis_recipes(samples, cli):
    shell("flac -s a.wav; sox -D a.wav slow.wav speed 0.9")
    write_scp({"a": "flac -c -d -s a.flac |", "b": "sox -D a.wav -t wav - speed 0.9 |"})
    assert "WARNING" not in cli("compute", "nsgt", "scp:wav.scp", "ark:out").err
    audio = {"a": samples, "b": read_int16("slow.wav")}
    assert_tables_close(
        kaldi_read("ark:out"), {key: compute("nsgt", value, 16000) for key, value in audio.items()}
    )


@every_type
def test_other_rates(name, samples, cli):
    rates = (8000, 22050, 48000)
    for rate in rates:
        Path(str(rate)).write_bytes(wav_bytes(np.column_stack([samples[::-1], samples]), rate))
    write_scp({rate: rate for rate in rates})
    flags = ("--channel=1", "--allow-upsample", "--allow-downsample", "--write-utt2dur=ark,t:dur")
    for target in (16000, 22050):
        done = cli(
            "compute", name, *flags, f"--sample-frequency={target}", "scp:wav.scp", "ark:out"
        )
        assert done.status == 0, done.err
        options = {"sample_frequency": target, "allow_upsample": True, "allow_downsample": True}
        expected = {str(rate): compute(name, samples, rate, **options) for rate in rates}
        assert_tables_close(kaldi_read("ark:out"), expected)
        np.testing.assert_allclose(np.loadtxt("dur").prod(axis=1), len(samples), rtol=1e-6)


@every_type
def test_a_hand_edited_directory_with_any_job_count(name, speech, cli):
    Path("é a.WAV").write_bytes(wav_bytes(speech))
    Path("b.wav").write_bytes(wav_bytes(speech[::-1]))
    files = {
        "wav.scp": ("two\tcat b.wav |  \r\n\r\nóne é a.WAV", "utf-16"),
        "segments": ("я-1 óne 0.5 0.75\ra-2\ttwo\t0\t.25\r../Z two 0.5 0.75\r", "utf-8-sig"),
        "utt2spk": ("я-1 я\r\n \r\na-2 a \r\n../Z a\r\n\x1a", "utf-8"),
        "spk2warp": ("a\t0.9\r\nя 1.1\r\n", "utf-16-le"),
        "my.conf": ("# é\r\n\r\n\t--frame-shift=12.5 \r\n", "utf-16"),
    }
    Path("data").mkdir()
    for file, (content, encoding) in files.items():
        Path("data", file).write_bytes(content.encode(encoding))

    def features(audio, warp):
        warping = {"vtln_warp": warp} if front_end(name).uses_warp else {}
        return compute(name, audio, 16000, frame_shift=12.5, **warping)

    expected = {
        "../Z": features(speech[::-1][8000:12000], 0.9),
        "a-2": features(speech[::-1][:4000], 0.9),
        "я-1": features(speech[8000:12000], 1.1),
    }
    for jobs in (1, 4):
        flags = ("--type", name, "--nj", jobs, "--config=data/my.conf", "--compress=false")
        assert cli("make-feats", *flags, "data", "log", jobs).status == 0
        assert_tables_close(kaldi_read("scp:data/feats.scp"), expected)
    assert not list(Path().rglob("Z*"))


def test_interleaved_segments_of_piped_recordings(samples, cli):
    write_scp({name: f"printf {name} >> runs; cat a.wav |" for name in "xy"})
    Path("segments").write_text("".join(f"u{i} {r} 0.{i} -1\n" for i, r in enumerate("xyx")))
    assert cli("make-feats", "--type=mfcc", "--nj=1", "--compress=false", ".").status == 0
    expected = {f"u{i}": compute("mfcc", samples[1600 * i :], 16000) for i in range(3)}
    assert_tables_close(kaldi_read("scp:feats.scp"), expected)
    assert Path("runs").read_text() == "xy"


@every_type
def test_bad_options_are_named_before_any_output(name, samples, cli):
    write_scp({"a": "a.wav"})
    flags = ["--frame-shift=0.01", "--frame-shfit=10"]
    if "num_ceps" in front_end(name).options.declared():
        flags.append("--num-ceps=300")
    for flag in flags:
        for command in (
            ("compute", name, flag, "scp:wav.scp", "ark,f:out"),
            ("make-feats", "--type", name, flag, "."),
        ):
            result = cli(*command)
            assert result.status == 255
            assert re.search(f"^ERROR .*{flag.partition('=')[0]}", result.err, re.M)
    assert sorted(path.name for path in Path().iterdir()) == ["a.wav", "wav.scp"]


@pytest.mark.parametrize("name", [name for name in NAMES if front_end(name).uses_pitch])
def test_unusable_tracks_are_skipped(name, samples, cli):
    tracks = {"negative": [-1] * 36, "huge": [1e9] * 36, "nan": ["nan"] * 36, "short": [100] * 30}
    tracks["good"] = [120] * 36
    Path("f0").write_text("".join(f"{k} [ {' '.join(map(str, v))} ]\n" for k, v in tracks.items()))
    write_scp(dict.fromkeys(tracks, "a.wav"))
    result = cli("compute", name, "--f0=ark:f0", "scp:wav.scp", "ark:out")
    assert re.findall(r"Skipping utterance (\w+): the F0 track", result.err) == list(tracks)[:4]
    expected = compute(name, samples, 16000, tracks["good"])
    assert_tables_close(kaldi_read("ark:out"), {"good": expected})


@pytest.mark.parametrize(("snip_edges", "first_centre"), [(True, 200), (False, 80)])
def test_phasegram_and_rasta_show_an_event_in_the_frame_centred_on_it(snip_edges, first_centre):
    time, harmonics = np.arange(16000), np.arange(1, 31)[:, None]
    moment = first_centre + 160 * 40
    step = 0.8 * (time >= moment) * (harmonics % 2 == 0) * (harmonics > 2)
    audio = 0.01 * np.cos(2 * np.pi * harmonics * time / 80 + step).sum(axis=0)
    f0 = np.full(98 if snip_edges else 100, 200)
    phases = compute("phasegram", audio, 16000, f0, snip_edges=snip_edges)
    moved = np.linalg.norm(phases - phases[20], axis=1) / np.linalg.norm(phases[60] - phases[20])
    np.testing.assert_allclose(moved[39:42], [0, 0.5, 1], atol=0.15)

    click = 0.5 * (time == moment)
    slope = compute("rasta", click, 16000, filter="delta", dither=0, snip_edges=snip_edges)[:, 0]
    np.testing.assert_allclose(slope[39:42] / slope[39], [1, 0, -1], atol=0.01)


def test_a_float_file_on_the_integer_scale_gets_a_warning(samples, cli):
    soundfile.write("loud.wav", samples.astype(float), 16000, "FLOAT")
    write_scp({"a": "a.wav", "b": "loud.wav"})
    result = cli("compute", "mfcc", "scp:wav.scp", "ark:out")
    assert re.findall(r"Utterance (\w): float samples should lie within", result.err) == ["b"]


@pytest.mark.parametrize(
    ("value", "advice"),
    [
        ("sox a.wav -t wav -", "end it with |"),
        ('"a.wav"', "without quotes"),
        ("~/a.wav", "in full"),
        ("e\u0301.wav", "accents composed alike"),
    ],
)
def test_a_missing_file_names_the_likely_slip(cli, value, advice):
    write_scp({"a": value})
    assert advice in cli("compute", "mfcc", "scp:wav.scp", "ark:out").err


@pytest.mark.parametrize("line", ["a 1.1", "b 0,9", "b 0.9 1"])
def test_faults_in_a_warp_map_name_the_line(samples, cli, line):
    write_scp({"a": "a.wav"})
    Path("warps").write_bytes(f"a 0.9\r{line}\r".encode())
    result = cli("compute", "mfcc", "--vtln-map=ark:warps", "scp:wav.scp", "ark:out")
    assert result.status == 255
    assert "warps, line 2: " in result.err


def test_accents_in_an_ascii_locale(samples):
    shutil.copy("a.wav", "é.wav")
    write_scp({"ü": "é.wav", "ÿ": "cat é.wav |"})
    locale = "LC_ALL=C PYTHONUTF8=0 PYTHONCOERCECLOCALE=0"
    shell(f"{locale} kaldi-nsgt compute mfcc scp:wav.scp ark:out")
    assert_tables_close(kaldi_read("ark:out"), dict.fromkeys("üÿ", compute("mfcc", samples, 16000)))
