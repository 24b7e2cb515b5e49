"""Taiyo's paper tape (docs/tape-format.md). It is read in stages, each of which hands on to the next:

1. `characters`: the line's bytes, recovered from a saved file if need be.
2. `blocks`: characters cut into blocks, and the damage between them.
3. `tapes`: blocks shared out among tapes, each opened by its `message`.
4. `frames`: a tape's blocks read by its `layout`, and put together as `realtime` or `stored` frames.
5. Times: `timeline` checks those of real-time frames, and `alignment` finds those of stored ones.

`reader` joins the stages, and `output` collects what they report. No real tape is at hand, so the thresholds
are our own choices, tested on simulated damage.
"""
