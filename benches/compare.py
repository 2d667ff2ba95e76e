"""`compare.py JOB A B` fails unless the two results agree."""

import sys

import duckdb
import tifffile


def differing(keys: str, value: str) -> str:
    return f"""
        SELECT count(*) FILTER (NOT coalesce(a.{value} = b.{value} OR abs(a.{value} / b.{value} - 1) < 1e-9, false))
            + abs((SELECT count(*) FROM a) - (SELECT count(*) FROM b))
        FROM a FULL JOIN b USING ({keys})
    """


UNMATCHED_ROWS = "SELECT count(*) FROM ((FROM a EXCEPT ALL FROM b) UNION ALL (FROM b EXCEPT ALL FROM a))"
FAULTS = {
    "ownership": differing("owner, owned", "share"),
    "ownership_of_text": differing("owner, owned", "share"),
    **dict.fromkeys(["csv", "jsonl", "psc", "components", "components_of_text"], UNMATCHED_ROWS),
    "flooding": differing("node", "level"),
    # Our events must add up to the peer's number of components after every change.
    "changes": """
        WITH alive AS (
            SELECT seq, sum(count_if(event = 'created') - count_if(event = 'removed')) OVER (ORDER BY seq) AS components
            FROM a GROUP BY seq
        )
        SELECT count_if(alive.components <> b.components) FROM b ASOF JOIN alive USING (seq)
    """,
    # The draws differ, so the passes must agree within 1% in each tenth of the nodes.
    "walk": """
        SELECT count_if(NOT coalesce(abs(ours / theirs - 1) < 0.01, false)) FROM (
            SELECT sum(ours) AS ours, sum(theirs) AS theirs
            FROM (
                SELECT a.passes AS ours, b.passes AS theirs, ntile(10) OVER (ORDER BY node) AS tenth
                FROM a FULL JOIN b USING (node)
            )
            GROUP BY tenth
        )
    """,
}


def count_faults(job: str, first: str, second: str) -> int:
    if job == "filling":
        return int((tifffile.imread(first) != tifffile.imread(second)).sum())
    duckdb.sql("SET enable_progress_bar = false")
    duckdb.read_parquet(first).to_view("a")
    duckdb.read_parquet(second).to_view("b")
    [(faults,)] = duckdb.execute(FAULTS[job]).fetchall()
    return faults


def main(job: str, first: str, second: str) -> None:
    faults = count_faults(job, first, second)
    if faults != 0:
        sys.exit(f"{job}: {first} and {second} differ in {faults} places")


if __name__ == "__main__":
    main(*sys.argv[1:])
