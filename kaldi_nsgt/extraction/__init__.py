"""Runs a front end or the enhancer over a corpus.

A run over a data directory has three phases. `plan` finds the utterances to compute, each `job`
writes its share into a `store` in the run's staging folder, and `publish` moves the result into
place, under names that `ownership` allows. `launch` runs the jobs here, and `cluster` on Dask.
`feature_run` and `audio_run` hold what differs between the two kinds of run.
"""
