"""Turns a band's limits into plain data for sentences, tables, pictures and pages.

Nothing here draws or words anything itself: `_plots` draws the `Picture`s that are made here, and
`_sentences` words the values that `wording` gathers.

These terms recur. A covariate is *moving* if the domain gives it a range and not a single value. A
picture follows one covariate at a time along a *slice*, with the others *held* at typical values. A
*forest* shows limits at separate points, each as a horizontal bar. `family.has_offsets` is true
when the quantity is the mean response, and false for a slope or a difference.
"""
