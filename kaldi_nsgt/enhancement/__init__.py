"""The mask: a small net that estimates how much of each band is speech.

`model` reads its file, `inputs` prepares what it sees, `net` gives its gains, and `audio` turns
those into enhanced samples.
"""
