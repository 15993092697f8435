import numpy as np
import pytest
import soundfile

from kaldi_nsgt.errors import InputError
from kaldi_nsgt.evaluation.conditions import Condition
from kaldi_nsgt.evaluation.rooms import find_rooms, room_response, split_rooms


def write_response(path, echoes, rate=16000):
    """`echoes` maps seconds to heights."""
    response = np.zeros(rate // 2)
    for seconds, height in echoes.items():
        response[round(seconds * rate)] = height
    soundfile.write(path, response, rate, "FLOAT")
    return str(path)


@pytest.mark.parametrize("rate", [16000, 48000])
@pytest.mark.parametrize("lead", [0, 0.1])
def test_an_echo_is_added_and_the_timing_and_level_stay(speech, tmp_path, rate, lead):
    room = write_response(tmp_path / "r.wav", {lead: 0.4, lead + 0.05: 0.8}, rate)
    dry = speech - speech.mean()
    expected = dry + 2 * np.r_[np.zeros(800), dry[:-800]]
    heard = Condition(room=room).apply(speech.astype(np.float32), 16000, "a")
    assert np.corrcoef(heard, expected)[0, 1] > 0.995
    assert heard.std() == pytest.approx(speech.std(), rel=1e-6)


@pytest.mark.parametrize("seconds", [0.3, 0.9])
def test_a_simulated_room_has_its_reverberation_time(seconds):
    energy = np.square(room_response(f"{seconds}s", 16000))
    remaining = 10 * np.log10(energy[:0:-1].cumsum()[::-1] / energy[1:].sum())  # Schroeder's curve
    from_5_to_35 = np.ptp(np.searchsorted(-remaining, (5, 35))) / 16000
    assert 2 * from_5_to_35 == pytest.approx(seconds, rel=0.05)
    assert energy[1:].sum() / energy[0] == pytest.approx(seconds / 0.4)


def test_training_and_testing_share_no_response(speech):
    samples, room = speech.astype(np.float32), Condition(room="0.9s")
    tested, trained = (room.apply(samples, 16000, "a", training) for training in (False, True))
    assert abs(np.corrcoef(tested, trained)[0, 1]) < 0.7
    assert split_rooms(["a.wav", "0.5s", "b.wav", "c.wav"]) == (
        ["a.wav", "c.wav", "0.5s"],
        ["b.wav", "0.5s"],
    )


def test_the_snr_is_that_of_the_reverberant_speech(speech):
    samples = speech.astype(np.float32)
    heard = Condition(room="0.5s").apply(samples, 16000, "a")
    noise = Condition("pink", 15, room="0.5s").apply(samples, 16000, "a") - heard
    assert 20 * np.log10(heard.std() / noise.std()) == pytest.approx(15, abs=1e-3)


def test_what_is_no_room_is_named(tmp_path):
    for name, cause in ((str(tmp_path), "is no impulse response"), ("60s", "from 0.05s to 5s")):
        with pytest.raises(InputError, match=cause):
            find_rooms([name])
    with pytest.raises(InputError, match="is silent"):
        room_response(write_response(tmp_path / "silent.wav", {}), 16000)
    soundfile.write(tmp_path / "talk.wav", np.full(8000 * 31, 0.1), 8000)
    with pytest.raises(InputError, match="no impulse response"):
        room_response(str(tmp_path / "talk.wav"), 8000)


def test_speech_and_noise_among_the_rooms_get_a_warning(any_speech, tmp_path, caplog):
    sounds = {"speech": any_speech, "noise": np.random.default_rng(0).normal(0, 0.1, 16000)}
    sounds |= {name: room_response(name, 16000) / 2 for name in ("0.05s", "0.9s", "5s")}
    for name, samples in sounds.items():
        soundfile.write(tmp_path / f"{name}.wav", samples, 16000)
        room_response(str(tmp_path / f"{name}.wav"), 16000)
    named = [message.partition(" does not die away")[0] for message in caplog.messages]
    assert named == [f"{tmp_path}/speech.wav", f"{tmp_path}/noise.wav"]


def test_measured_rooms_get_none(data, caplog):
    responses = [room_response(room, 12000) for room in find_rooms([str(data / "rooms")])]
    assert responses and not caplog.text
