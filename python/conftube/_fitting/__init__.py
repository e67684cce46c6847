"""The public functions that make a fit or run an analysis.

They read the arguments of a call, and leave the work to the layers below.
"""
