"""Draws pictures that are given as plain data, and knows nothing of fits or bands.

`picture` defines that data. `draw` renders it in matplotlib and `interactive` in plotly, and
`style` holds what all figures share. `diagnostics`, `ellipses` and `simulation` draw their own
kinds of figure straight from arrays and tables.

Line widths, marker sizes and opacities are matters of taste, and stand beside the keyword that
names them. Numbers that decide what is drawn, or where, have names.
"""
