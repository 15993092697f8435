"""What carries audio through steps, from a file or on a stream. It knows no method.

A `source` has the samples, and `frames` says where the frames lie in them. Steps pass `blocks` of
frames on, and declare their `context`. `runs` drives the steps on a stream.
"""
