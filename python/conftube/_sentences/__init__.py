"""The wording of every claim.

These functions take plain strings and numbers, and know nothing of the results that use them. So
the wording can be read and changed here without touching any computation.
"""
