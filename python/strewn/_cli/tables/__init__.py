"""Tables as people save them. Messages name the command line's options, because only it reads tables."""

from .columns import choose_columns
from .options import Reading
from .table import Table, read_table
from .values import Columns, read_columns

__all__ = ["Columns", "Reading", "Table", "choose_columns", "read_columns", "read_table"]
