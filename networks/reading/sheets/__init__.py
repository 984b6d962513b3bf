"""Rows and cells, and the workbooks that spreadsheets save them in."""
