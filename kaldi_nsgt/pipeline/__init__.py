"""Carries audio from a file or a stream through processing steps, whatever those compute.

A `source` has the samples, and `frames` says where the frames lie in them. Steps pass `blocks` of
frames on, and declare their `context`. `runs` drives the steps on a stream.
"""
