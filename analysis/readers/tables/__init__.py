"""Reads the tables that users supply, as text files, workbooks, TDMS files or columns in memory.

A table is read in these steps:

1. `source` gives the file as rows of text cells.
2. `header_search` finds the header row. It uses `headers` to recognise the *role* of each column, which is what the
   column holds, such as the stress or the cycle number.
3. `layout` chooses one column and one unit for each role.
4. `table` converts the rows below the header to numbers.

`lives` and `measurements` use these steps to read one kind of table each.
"""
