"""Reads files and other libraries' tables into a DataFrame, and writes tables out.

People's files are seldom clean. They have titles above the header, units below it, totals and notes
at the end, decimal commas and old encodings. The reader guesses only what a file itself proves, and
records each guess together with the option that overrides it. A column that can be read in two ways
is not guessed at: it is recorded as a *doubt*, which becomes an error when the column is wanted.

A file passes through these modules, in this order:

- `read` loads the bytes, and `archives` decompresses them.
- `binary` recognises the format. A format that has typed columns is complete at this point.
- `sheets` turns a spreadsheet into a *grid*: a list of rows, each a list of cells. `text` does the
  same for a text file, with `encoding` and `separators`. `large` is its shortcut for large files.
- `header` finds where the table starts in the grid, which it describes by a `layout.Layout`.
  `footer` finds where the table ends, and `summaries` finds the rows of totals.
- `assemble` cuts the table out, and `cells` gives each column its type, with the help of
  `numerals`, `dates` and `labels`.
- `mend` applies the options that hold for any table, such as the codes for missing values.

`frames` takes tables that are already in memory, and `options` holds the options and the guesses.
"""
