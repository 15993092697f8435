"""Our Fbank in place of lhotse's: CPU time on one core for AN4, singly and in batches.

Usage: python -m tests.benchmarks.lhotse_fbank
"""

import time

import lhotse
import numpy as np
import torch

from kaldi_nsgt.lhotse import Fbank, FbankConfig
from tests.support import corpora

RATE, BATCH = 16000, 20


def singly(extractor, batch):
    return [extractor.extract(samples, RATE) for samples in batch]


def at_once(extractor, batch):
    return extractor.extract_batch(batch, RATE)


def main():
    torch.set_num_threads(1)
    audio = [
        torch.from_numpy(corpora.read_int16(path) / np.float32(32768))
        for path in corpora.an4_files()
    ]
    batches = [audio[first : first + BATCH] for first in range(0, len(audio), BATCH)]
    ours = Fbank(FbankConfig(full_scale=1, dither=0, high_freq=-400, num_mel_bins=80))
    extractors, seconds = (ours, lhotse.Fbank()), sum(map(len, audio)) / RATE
    pairs = zip(*(singly(extractor, audio) for extractor in extractors), strict=True)
    differences = torch.cat([(own - theirs).abs().ravel() for own, theirs in pairs])
    print(f"{len(audio)} utterances, {seconds:.0f} s; largest difference {differences.max():.2g}\n")
    print("| | Ours, times real time | lhotse's | Ratio |\n|---|---|---|---|")
    for run in (singly, at_once):
        totals = np.zeros(2)
        for batch in batches:
            for place, extractor in enumerate(extractors):
                start = time.process_time()
                run(extractor, batch)
                totals[place] += time.process_time() - start
        own, theirs = seconds / totals
        print(f"| {run.__name__} | {own:,.0f} | {theirs:,.0f} | {own / theirs:.2f} |")


if __name__ == "__main__":
    main()
