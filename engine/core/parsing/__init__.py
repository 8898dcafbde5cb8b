"""Readers of users' files and request bodies: text, delimited tables, and JSON's size and depth.

`table.open_table` is the way in for tables. It builds on `text` (encodings and gzip), `rows` and
`cells`, and records what became of each row in a `report.RowReport`.
"""
