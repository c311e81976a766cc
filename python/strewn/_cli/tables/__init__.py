"""Tables as people save them. Messages name the command line's options, because only it reads tables.

A column is used, or a row dropped, only on evidence. Otherwise the reader stops, and names the option that settles it.
"""

from .columns import choose_columns, find_column
from .opening import open_table, read_table
from .options import Reading
from .table import Table
from .values import Columns, read_columns

__all__ = ["Columns", "Reading", "Table", "choose_columns", "find_column", "open_table", "read_columns", "read_table"]
