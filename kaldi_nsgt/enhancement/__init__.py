"""The mask: a small net that estimates how much of each band is speech.

`model` reads the net's file, `inputs` prepares its inputs, `net` computes its gains, and `audio`
turns the gains into enhanced samples.
"""
