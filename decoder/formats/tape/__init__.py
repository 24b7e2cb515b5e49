"""Taiyo's paper tape (docs/tape-format.md). It is read in stages, each of which hands on to the next:

1. `blocks`: characters cut into blocks, and the damage between them.
2. `tapes`: blocks shared out among tapes, each opened by its `message`.
3. `frames`: a tape's blocks read by its `layout`, and put together as `realtime` or `stored` frames.
4. Times: `timeline` checks those of real-time frames, and `alignment` finds the `places` of stored ones.

`scanning` takes runs of sound blocks past stages 1 and 2 as arrays, and `output` collects what all report. A
whole file is first restored from the way it was `saved`, and its tapes' `dates` are held against each other.

No real tape is at hand, so the thresholds are our own choices, tested on simulated damage.
"""
