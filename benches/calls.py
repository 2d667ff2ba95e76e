"""`calls.py LIBRARY FILE SQL` prints the seconds that a query takes on the file's rows in memory, as the table `t`.

It writes the result, as the command does. With no arguments, it prints the seconds that the import takes.
"""

import importlib
import sys
import time


def main(library: str = "", file: str = "", sql: str = "") -> None:
    started = time.perf_counter()
    import arrowroot

    if library:
        reader = importlib.import_module("pyarrow.parquet" if library == "pyarrow" else library)
        table = (reader.read_table if library == "pyarrow" else reader.read_parquet)(file)
        started = time.perf_counter()
        arrowroot.sql(sql, t=table).write("call.parquet")
    print(time.perf_counter() - started)


if __name__ == "__main__":
    main(*sys.argv[1:])
