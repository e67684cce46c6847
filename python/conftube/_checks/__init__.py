"""Tests of the assumptions that a claim rests on, and the cautions that follow from them.

`sample` prepares a fit's residuals. `mean`, `spread`, `distribution` and `independence` test one
kind of assumption each, and report a `Finding`. `cautions` runs the checks that apply to a fit,
and decides which findings the user hears of.

The thresholds and the caps on size in these files are rules of thumb. A comment on one says what
it guards against, and is no derivation of its value.
"""
