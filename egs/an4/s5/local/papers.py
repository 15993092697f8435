"""Which systems go in which table, and what the papers claim of them."""

from typing import NamedTuple


class Claim(NamedTuple):
    """That `system` makes fewer errors than `other` in `column`; or as many, or more."""

    text: str
    system: str
    other: str
    column: str
    expected: str = "fewer"


class Table(NamedTuple):
    title: str
    test_set: str
    rows: dict[str, str]  # a system's folder and its label; the first is the baseline
    claims: list[Claim]
    unit: str = "word"  # or phone or frame
    paper: dict[str, float] | None = None  # its error rates, for a column of relative gains


def _tueske_rows(suffix: str) -> dict[str, str]:
    rows = {"mfcc": "MFCC", "plp": "PLP", "gammatone": "gammatone"}
    rows |= {f"nsgt{hertz}": f"NSGT {hertz} Hz" for hertz in (40, 60, 75, 100, 120)}
    rows["rover_two"] = "ROVER MFCC, NSGT 75"
    rows["rover_three"] = "ROVER MFCC, NSGT 75, gammatone"
    rows["rover_all"] = "ROVER of all"
    return {name + suffix: label for name, label in rows.items()}


STREAMS = {"mfcc": "M1", "straight_full": "S1", "straight_adaptive": "S2", "straight_smooth": "S3"}
_STRAIGHT = {name: label for name, label in STREAMS.items() if name != "mfcc"}
_SHEN = ("MFCC", "delta", "MFCC + delta", "RASTA", "RASTA bank")
_SHEN += ("octave 1", "octave 2", "octave 3", "data-driven")
_TEAGER = {"teager": "Teager cepstra", "centroid": "centroids", "inst-freq": "inst. frequencies"}


def _tandem_table(
    title: str,
    unit: str,
    prefix: str,
    rows: dict[str, tuple[str, float | None]],
    *claims: tuple[str, str, str] | tuple[str, str, str, str],
) -> Table:
    """`rows` have a label and the paper's error rate. Claims are those of `Claim`, when clean."""
    return Table(
        title,
        "test_clean",
        {prefix + name: label for name, (label, _) in rows.items()},
        [Claim(text, prefix + a, prefix + b, "clean", *rest) for text, a, b, *rest in claims],
        unit,
        {prefix + name: rate for name, (_, rate) in rows.items() if rate},
    )


def _mlp_rows(*rates: float) -> dict[str, tuple[str, float | None]]:
    labels = {
        "mfcc": "MFCC",
        "mfcc_mlp": "MFCC + MLP(MFCC)",
        "mfcc_mlp_phase": "MFCC + MLP(MFCC + phase)",
        "mfcc_mlp_states": "MFCC + state MLP(MFCC)",
        "mfcc_mlp_phase_states": "MFCC + state MLP(MFCC + phase)",
    }
    rows = zip(labels.items(), rates, strict=False)  # some tables stop before the state targets
    return {name: (label, rate) for (name, label), rate in rows}


TABLES = [
    Table(
        "Tüske et al., tables 5 to 7: clean training",
        "test_noisy",
        _tueske_rows(""),
        [
            Claim("NSGT beats MFCC in noise, by 5 to 10% on Aurora 2", "nsgt75", "mfcc", "noisy"),
            Claim(
                "NSGT loses on clean speech (17.5 against 16.2)", "nsgt75", "mfcc", "clean", "more"
            ),
            Claim(
                "Fixed filters equal MFCC (14.1 against 13.7)", "gammatone", "mfcc", "noisy", "same"
            ),
            Claim(
                "Following F0 beats fixed filters (13.7 against 14.1)",
                "nsgt75",
                "gammatone",
                "noisy",
            ),
            Claim("ROVER with NSGT beats MFCC (11.7 against 13.7)", "rover_two", "mfcc", "noisy"),
            Claim(
                "ROVER of more systems beats MFCC (15.0 against 16.2)", "rover_all", "mfcc", "clean"
            ),
        ],
    ),
    Table(
        "Tüske et al.: multi-condition training",
        "test_noisy",
        _tueske_rows("_multi"),
        [
            Claim(
                "MFCC is now slightly ahead of NSGT", "nsgt75_multi", "mfcc_multi", "noisy", "more"
            )
        ],
    ),
    Table(
        "Tüske et al., table 5, as published: magnitudes, at 8 kHz",
        "test_narrow",
        {
            "narrow_mfcc_magnitude": "MFCC, magnitudes",
            "narrow_nsgt_magnitude": "NSGT, magnitudes",
            "narrow_gammatone_magnitude": "gammatone, magnitudes",
            "narrow_mfcc_power": "MFCC, power",
            "narrow_nsgt_power": "NSGT, power",
        },
        [
            Claim(text, "narrow_nsgt_magnitude", f"narrow_{other}", column, *expected)
            for text, other, column, *expected in (
                ("NSGT beats MFCC, by 5 to 10% on Aurora 2", "mfcc_magnitude", "noisy"),
                ("at 5 dB and below (38.0 against 40.9)", "mfcc_magnitude", "low"),
                ("for women", "mfcc_magnitude", "low, women"),
                ("for men", "mfcc_magnitude", "low, men"),
                ("through another channel (14.5 against 16.5)", "mfcc_magnitude", "channel"),
                ("NSGT loses on clean speech (1.2 against 0.9)", "mfcc_magnitude", "clean", "more"),
                ("Following F0 beats fixed filters", "gammatone_magnitude", "low"),
                ("Not in the paper: NSGT beats Kaldi's MFCC of powers", "mfcc_power", "low"),
            )
        ],
    ),
    Table(
        "Tüske et al., table 7, as published: auditory gammatone features, and ROVER",
        "test_noisy",
        {
            "mfcc": "MFCC",
            "auditory": "GT",
            "plp": "PLP",
            "nsgt_magnitude": "NSGT, magnitudes",
            "rover_standard": "ROVER without NSGT",
            "rover_published": "ROVER of all",
        },
        [
            Claim("GT is close to MFCC (16.8 against 16.2)", "auditory", "mfcc", "clean", "same"),
            Claim("NSGT loses (17.5 against 16.2)", "nsgt_magnitude", "mfcc", "clean", "more"),
            Claim("ROVER beats MFCC (15.0 against 16.2)", "rover_published", "mfcc", "clean"),
            Claim(
                "NSGT adds to it (15.0 against 15.1)", "rover_published", "rover_standard", "clean"
            ),
        ],
    ),
    Table("Garau and Renals: monophones without VTLN", "test_noisy", STREAMS, []),
    Table(
        "Garau and Renals, table 1: with VTLN (triphones with Kaldi)",
        "test_clean",
        {f"{name}_vtln": label for name, label in STREAMS.items()}
        | {f"mfcc_{name}_hlda": f"HLDA 78 to 39, M1 + {label}" for name, label in _STRAIGHT.items()}
        | {f"{name}_hlda": f"HLDA 39 to 39, {label}" for name, label in STREAMS.items()},
        [
            Claim(
                "S2 equals M1 (38.2 against 38.4)",
                "straight_adaptive_vtln",
                "mfcc_vtln",
                "clean",
                "same",
            ),
            Claim(
                "S3 loses to M1 (40.1 against 38.4)",
                "straight_smooth_vtln",
                "mfcc_vtln",
                "clean",
                "more",
            ),
            Claim(
                "S2 beats S1 for men (38.3 against 39.7)",
                "straight_adaptive_vtln",
                "straight_full_vtln",
                "men",
            ),
            Claim(
                "M1 + S1 beats M1 (36.6 against 38.4)",
                "mfcc_straight_full_hlda",
                "mfcc_vtln",
                "clean",
            ),
            Claim(
                "M1 + S2 beats M1 (36.9 against 38.4)",
                "mfcc_straight_adaptive_hlda",
                "mfcc_vtln",
                "clean",
            ),
            Claim(
                "HLDA helps S2 (37.1 against 38.2)",
                "straight_adaptive_hlda",
                "straight_adaptive_vtln",
                "clean",
            ),
        ],
    ),
    Table(
        "Shen et al., table 2: no normalisation and no further deltas",
        "test_channel",
        {f"shen{row}": f"{row}. {label}" for row, label in enumerate(_SHEN, start=1)},
        [
            Claim(
                "The bank beats MFCC through another channel, by 59%", "shen5", "shen1", "channel"
            ),
            Claim("and with white noise at 20 dB, by 44%", "shen5", "shen1", "channel_white_20dB"),
            Claim("The bank beats MFCC when matched (9.8 against 12.7)", "shen5", "shen1", "clean"),
            Claim("The bank beats RASTA (12.0 against 20.8)", "shen5", "shen4", "channel"),
            Claim(
                "The bank beats MFCC + delta through another channel", "shen5", "shen3", "channel"
            ),
            Claim("Three octaves beat one (12.2 against 20.1)", "shen8", "shen6", "channel"),
            Claim(
                "The data-driven filter beats RASTA in noise (54.9 against 57.6)",
                "shen9",
                "shen4",
                "channel_white_20dB",
            ),
        ],
    ),
    Table(
        "Shen et al.: table 1's mean subtraction, and a flatter data-driven filter",
        "test_channel",
        {
            "shen4": "RASTA",
            "shen5": "RASTA bank",
            "shen10": "MFCC, mean subtracted",
            "shen11": "data-driven, exponent 0.25",
        },
        [
            Claim(
                "Not in the paper: the bank beats mean subtraction", "shen5", "shen10", "channel"
            ),
            Claim(
                "Not in the paper: the flatter filter beats RASTA in noise",
                "shen11",
                "shen4",
                "channel_white_20dB",
            ),
        ],
    ),
    Table(
        "Potamianos and Maragos: Teager cepstra and frequency estimates",
        "test_noisy",
        {"mfcc": "MFCC"} | _TEAGER | {f"mfcc_{k}": f"MFCC + {v}" for k, v in _TEAGER.items()},
        [
            Claim("The energy spectrum is equivalent to MFCC's", "teager", "mfcc", "clean", "same"),
            Claim(
                "The two frequency estimates are equivalent",
                "inst-freq",
                "centroid",
                "clean",
                "same",
            ),
        ],
    ),
    Table(
        "Potamianos and Maragos: frequencies with C0 and C1",
        "test_noisy",
        {"mfcc": "MFCC"}
        | {f"{k}_c0_c1": f"{v}, C0 and C1" for k, v in _TEAGER.items() if k != "teager"},
        [Claim("They equal MFCC on clean speech", "centroid_c0_c1", "mfcc", "clean", "same")],
    ),
    _tandem_table(
        "Kubo et al., table 1: phone error, without a language model",
        "phone",
        "phones_",
        {
            "mfcc": ("MFCC with deltas (39)", 45.7),
            "hats": ("HATS (26)", 47.3),
            "s-lthp": ("S-LTHP (26)", 45.8),
            "statics_hats": ("HATS + MFCC (39)", 43.1),
            "statics_s-lthp": ("S-LTHP + MFCC (39)", 40.9),
            "mfcc_hats": ("HATS + MFCC with deltas (65)", 39.4),
            "mfcc_s-lthp": ("S-LTHP + MFCC with deltas (65)", 38.6),
            "mfcc_s-lthp_paper": ("the same, trained as in the paper", 38.6),
        },
        ("S-LTHP + MFCC beats MFCC, by 15.5%", "mfcc_s-lthp", "mfcc"),
        ("S-LTHP alone equals MFCC (45.8 against 45.7)", "s-lthp", "mfcc", "same"),
        ("S-LTHP beats HATS (45.8 against 47.3)", "s-lthp", "hats"),
        ("and beside MFCC (38.6 against 39.4)", "mfcc_s-lthp", "mfcc_hats"),
    ),
    _tandem_table(
        "Kubo et al., table 2: frame error, against model-labelled phones (forced alignment)",
        "frame",
        "nets/",
        {
            "hats": ("HATS", 25.1),
            "ipp": ("IPP", 41.3),
            "lthp": ("LTHP", 24.1),
            "s-lthp": ("S-LTHP", 22.1),
            "ipp_paper": ("IPP, trained as in the paper", 41.3),
            "s-lthp_paper": ("S-LTHP, trained as in the paper", 22.1),
            "mlp": ("MLP(MFCC)", None),
            "mlp_phase": ("MLP(MFCC + phase)", None),
            "commonest": ("always the commonest phone", None),
        },
        ("The phases alone tell phones apart", "ipp", "commonest"),
        ("S-LTHP beats HATS (22.1 against 25.1)", "s-lthp", "hats"),
        ("Separate nets beat joint ones (22.1 against 24.1)", "s-lthp", "lthp"),
    ),
    _tandem_table(
        "Kubo et al., table 2: frame error, with every net trained as in the paper",
        "frame",
        "nets/",
        {
            "hats_paper": ("HATS", 25.1),
            "ipp_paper": ("IPP", 41.3),
            "lthp_paper": ("LTHP", 24.1),
            "s-lthp_paper": ("S-LTHP", 22.1),
            "commonest": ("always the commonest phone", None),
        },
        ("S-LTHP beats HATS (22.1 against 25.1)", "s-lthp_paper", "hats_paper"),
        ("Separate nets beat joint ones (22.1 against 24.1)", "s-lthp_paper", "lthp_paper"),
    ),
    _tandem_table(
        "Kubo et al., table 2: frame error, with power-weighted frequencies for the phases",
        "frame",
        "nets/",
        {
            "hats": ("HATS", 25.1),
            "ipp_frequency": ("IPP", 41.3),
            "lthp_frequency": ("LTHP", 24.1),
            "s-lthp_frequency": ("S-LTHP", 22.1),
            "commonest": ("always the commonest phone", None),
        },
        ("S-LTHP beats HATS (22.1 against 25.1)", "s-lthp_frequency", "hats"),
        ("Separate nets beat joint ones (22.1 against 24.1)", "s-lthp_frequency", "lthp_frequency"),
    ),
    _tandem_table(
        "Kubo et al., table 1: phone error of those nets, beside MFCC with deltas",
        "phone",
        "phones_",
        {
            "mfcc": ("MFCC alone", 45.7),
            "mfcc_hats_paper": ("HATS, trained as in the paper", 39.4),
            "mfcc_s-lthp_paper": ("S-LTHP, trained as in the paper", 38.6),
            "mfcc_hats": ("HATS", 39.4),
            "mfcc_s-lthp_frequency": ("S-LTHP on frequencies", 38.6),
        },
        ("S-LTHP beats HATS (38.6 against 39.4)", "mfcc_s-lthp_paper", "mfcc_hats_paper"),
        ("and on frequencies", "mfcc_s-lthp_frequency", "mfcc_hats"),
    ),
    _tandem_table(
        "Tüske et al., table 4: phone error with monophones, without the paper's bigram",
        "phone",
        "phones_",
        _mlp_rows(29.7, 28.2, 27.5),
        ("Posteriors help (28.2 against 29.7)", "mfcc_mlp", "mfcc"),
        ("The phase helps further (27.5 against 28.2)", "mfcc_mlp_phase", "mfcc_mlp"),
    ),
    _tandem_table(
        "Tüske et al., table 4: the same with triphones (Kaldi only)",
        "phone",
        "triphones_",
        _mlp_rows(28.2, 28.1, 27.0, 27.0, 27.0),
        ("The phase helps (27.0 against 28.1)", "mfcc_mlp_phase", "mfcc_mlp"),
        (
            "but not with state targets (27.0 against 27.0)",
            "mfcc_mlp_phase_states",
            "mfcc_mlp_states",
            "same",
        ),
    ),
    _tandem_table(
        "Tüske et al., table 8: word error of tandem systems",
        "word",
        "words_",
        _mlp_rows(16.2, 14.9, 15.0) | {"mfcc_s-lthp": ("MFCC + S-LTHP", None)},
        ("Posteriors help (14.9 against 16.2)", "mfcc_mlp", "mfcc"),
        ("The phase changes nothing (15.0 against 14.9)", "mfcc_mlp_phase", "mfcc_mlp", "same"),
    ),
    Table(
        "Beyond the papers: --preset=robust, with clean training",
        "test_noisy",
        {
            "mfcc": "MFCC",
            "nsgt_robust": "NSGT, robust",
            "nsgt_robust_unwarped": "NSGT, robust, no F0 warp",
            "mfcc_robust": "MFCC, robust",
            "pncc": "PNCC (spafe)",
        },
        [
            Claim("The filters add something", "nsgt_robust_unwarped", "mfcc_robust", "noisy"),
            Claim("The F0 warp adds something", "nsgt_robust", "nsgt_robust_unwarped", "noisy"),
            Claim("The preset beats PNCC", "nsgt_robust", "pncc", "noisy"),
        ],
    ),
    Table(
        "Beyond the papers: the same speech at 8 kHz",
        "test_noisy",
        {"mfcc_8k": "MFCC", "nsgt_robust_8k": "NSGT, robust", "nsgt_enhanced_8k": "NSGT, enhanced"},
        [],
    ),
    Table(
        "Beyond the papers: --preset=robust on a stream",
        "test_noisy",
        {"nsgt_robust": "NSGT, robust", "nsgt_robust_online": "the same, online"},
        [],
    ),
    Table(
        "Beyond the papers: --preset=enhanced, with clean training",
        "test_noisy",
        {
            "mfcc": "MFCC",
            "nsgt_robust": "NSGT, robust",
            "nsgt_enhanced": "NSGT, enhanced",
            "nsgt_enhanced_online": "NSGT, enhanced, online",
            "nsgt_adapted": "NSGT, mask adapted to AN4",
            "nsgt_enhanced_unwarped": "NSGT, enhanced, no F0 warp",
            "mfcc_enhanced": "MFCC, enhanced",
            "rnnoise": "RNNoise, then MFCC",
        },
        [
            Claim("The mask beats the robust preset", "nsgt_enhanced", "nsgt_robust", "noisy"),
            Claim("The pitch adds something", "nsgt_enhanced", "mfcc_enhanced", "noisy"),
            Claim(
                "The net's pitch inputs add something",
                "nsgt_enhanced_unwarped",
                "mfcc_enhanced",
                "noisy",
            ),
            Claim("Adapting adds something", "nsgt_adapted", "nsgt_enhanced", "noisy"),
            Claim("A stream loses", "nsgt_enhanced", "nsgt_enhanced_online", "noisy"),
            Claim("The mask beats RNNoise", "nsgt_enhanced", "rnnoise", "noisy"),
        ],
    ),
    Table(
        "Beyond the papers: the presets after multi-condition training",
        "test_noisy",
        {
            "mfcc_multi": "MFCC",
            "nsgt_robust_multi": "NSGT, robust",
            "nsgt_enhanced_multi": "NSGT, enhanced",
        },
        [],
    ),
]
