"""Tests of the assumptions that a claim rests on, and the cautions that follow from them.

`sample` prepares a fit's residuals. `mean`, `spread`, `distribution` and `independence` test one
kind of assumption each, and report a `Finding`. `cautions` runs the checks that apply to a fit,
and decides which findings the user hears of.
"""
