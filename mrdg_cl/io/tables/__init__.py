"""Text tables, as people and programs save them.

A table that could mean two things is refused, with a message that names the setting that settles it. Start reading at
`read_table` in `table.py`, which takes a file through the first three steps.

- `cells.py` splits the text into cells, and converts cells to numbers.
- `rows.py` separates the rows of data from the titles above them and the totals below them.
- `header.py` finds the columns' names and units in the lines above the data.
- `points.py` interprets a `Table` as the positions of receivers or shots.
- `signals.py` interprets a `Table` as the samples of a source wavelet.
"""
