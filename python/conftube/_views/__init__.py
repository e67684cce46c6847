"""Turns a band's limits into plain data for sentences, tables, pictures and pages.

Nothing is drawn here, and only labels and short phrases are worded here. `_plots` draws the
`Picture`s, and `_sentences` makes the claims' sentences from the values that `wording` gathers.

These terms recur. A covariate is *moving* if the domain gives it a range and not a single value. A
picture follows one covariate at a time along a *slice*, with the others *held* at typical values. A
*forest* shows limits at separate points, each as a horizontal bar.
"""
