"""The four choices joined: a model, a quantity, a domain and a claim make a band.

`choices` and `groups` read a call's arguments into a `Family`. `searched` describes the family's
directions, and `critical_value` finds its critical value from them. `limits` then gives the limits
at any point, in the `units` that the user asks for. `extremes` finds the largest of a statistic
over the domain, and `verdicts` draws conclusions from that. `inverse` finds the points at which the
limits hold a reading.
"""
