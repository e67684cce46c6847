"""Tests of what a claim rests on, and the cautions that follow from them."""
