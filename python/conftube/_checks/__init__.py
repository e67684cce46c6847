"""Tests of the assumptions that a claim rests on, and the cautions that follow from them.

`sample` prepares a fit's residuals. `mean`, `spread`, `distribution`, `serial`, `grouping`,
`dropout` and `frequencies` test one kind of assumption each, and report a `Finding`. `outcome`
tells a column of labels from one that was made from the response, and `counts` tells a count from a
score. `applicable` runs the checks that apply to a fit, and `cautions` decides which findings the
user hears of.

`remedies` says what to change. It offers only what the user's `call` accepts, and what `trials`
shows that these data allow.

The thresholds and the caps on size in these files are rules of thumb. A comment on one says what
it guards against, and is no derivation of its value.
"""
