"""Instances and schedules as CSV, TSV, Excel and MATLAB tables.

A table is read in stages. `sheets` turns a file into rectangles of `cells`, helped by `matlab` and `stacked`.
`header` finds the header, `headings` and `measures` say what it means, and `columns` gives each column its field.
`units`, `load`, `storage` and `matpower` read those, and `instance_import` joins them and gives its `account`. What
only the user can settle is asked through `options`. `schedules` reads the cells that `schedule_rows` or
`schedule_layout` finds, and `export` writes tables.
"""
