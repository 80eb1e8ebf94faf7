"""Conditions that applications write, with the planner left to itself."""

import hashlib
import statistics
from typing import NamedTuple

from ..datasets import ROUNDS, Dataset
from ..harness import Bench

ROWS = 500_000

SETUP = [
    "SET enable_bitmapscan = on", "SET enable_hashjoin = on", "SET enable_mergejoin = on",
    "SET plan_cache_mode = force_generic_plan",
    """CREATE COLLATION caseless
       (provider = icu, locale = 'und-u-ks-level2', deterministic = false)""",
    f"""CREATE TABLE shapes AS
        SELECT i AS id, i AS n, md5(i::text) AS s, md5(i::text)::uuid AS u,
            md5(i::text) COLLATE caseless AS c, i % 2000 AS a, i / 2000 AS b,
            CASE WHEN i % 2 = 0 THEN 0 ELSE i / 2 END AS w, i::text AS job,
            date '2000-01-01' + i / 50 AS d, timestamp '2000-01-01' + i * interval '1h' AS ts,
            timestamptz '2000-01-01' + i * interval '1h' AS tz
        FROM generate_series(1, {ROWS}) i""",
    "ALTER TABLE shapes ADD PRIMARY KEY (id)",
    "CREATE TABLE sample AS SELECT * FROM shapes ORDER BY hashint4(id) LIMIT 10000",
    f"""CREATE TABLE queue AS
        SELECT CASE WHEN i <= 100000 THEN 0 ELSE i END AS k, i % 3 AS third, i % 1000 AS rare
        FROM generate_series(1, {ROWS}) i""",
    "CREATE TABLE small AS SELECT id, s FROM sample LIMIT 1000",
    "CREATE TABLE one_key (k int)",
    "CREATE TABLE many_keys AS SELECT -id AS k FROM sample",
    *(f"CREATE INDEX ON shapes USING METHOD ({columns})"
      for columns in ("s", "u", "c", "a, b", "n, b", "w", "job", "d", "ts", "tz")),
    *(f"CREATE INDEX ON queue USING METHOD ({column})" for column in ("k", "third", "rare")),
    "CREATE INDEX ON small USING METHOD (s)",
    *(f"CREATE UNIQUE INDEX ON {table} USING METHOD (k)" for table in ("one_key", "many_keys")),
    "VACUUM ANALYZE shapes, sample, queue, small",
    # The statistics miss this INSERT, and no VACUUM follows the DELETEs.
    f"INSERT INTO shapes (id, job) SELECT {ROWS} + i, 'x' FROM generate_series(1, 20000) i",
    "DELETE FROM queue WHERE k = 0", "ANALYZE queue",
    "BEGIN", "DELETE FROM queue WHERE k % 100 = 0", "ROLLBACK",
    "PREPARE by_list (text[]) AS SELECT count(*), sum(id) FROM shapes WHERE s = ANY ($1)",
    """CREATE FUNCTION repeated(query text, times int) RETURNS text LANGUAGE plpgsql AS $$
       DECLARE
           answer record;
       BEGIN
           FOR i IN 1..times LOOP
               EXECUTE query INTO answer;
           END LOOP;
           RETURN answer;
       END $$""",
    "SET synchronous_commit = off",
]


class Shape(NamedTuple):
    name: str
    sql: str
    times: int = 1  # How often sql does the work.


def repeated(name: str, query: str, times: int) -> Shape:
    """For a query too short to time from the client.  Its planning counts."""
    return Shape(name, f"SELECT repeated($q${query}$q$, {times})", times)


def where(name: str, condition: str, times: int = 1) -> Shape:
    return repeated(name, f"SELECT count(*), sum(id) FROM shapes WHERE {condition}", times)


def insert_and_delete(name: str, table: str, times: int) -> Shape:
    """The rows are deleted without the index, so only the unique check meets them."""
    return Shape(name, f"""
        DO $$ DECLARE place tid; BEGIN
            FOR i IN 1..{times} LOOP
                INSERT INTO {table} VALUES (1) RETURNING ctid INTO place;
                DELETE FROM {table} WHERE ctid = place;
                COMMIT;
            END LOOP;
        END $$""", times)


def numbers(first: int, count: int) -> str:
    return ", ".join(str(first + i) for i in range(count))


def digests(count: int) -> list[str]:
    return [hashlib.md5(str(1 + 47 * i).encode()).hexdigest() for i in range(count)]


SHAPES = [
    where("10,000 text keys from a subquery", "s = ANY (ARRAY(SELECT s FROM sample))"),
    where("10,000 uuid keys from a subquery", "u = ANY (ARRAY(SELECT u FROM sample))"),
    Shape("10,000 text keys, generic plan", f"EXECUTE by_list('{{{','.join(digests(10000))}}}')"),
    repeated("10,000 text keys in a table of 1,000",
             "SELECT sum(id) FROM small WHERE s = ANY (ARRAY(SELECT s FROM sample))", 1),
    where("1,000 text keys joined by OR", " OR ".join(f"s = '{key}'" for key in digests(1000))),
    where("Two lists of 1,025 constants",
          f"a IN ({numbers(1, 1025)}) AND b IN ({numbers(245, 1025)})"),
    where("The same, where the first alone selects few rows",
          f"n IN ({numbers(1, 1025)}) AND b IN ({numbers(0, 1025)})"),
    where("Two lists of 1,025 from subqueries",
          """a = ANY (ARRAY(SELECT generate_series(1, 1025)))
             AND b = ANY (ARRAY(SELECT generate_series(245, 1269)))"""),
    where("Two lists on one column", "w IN (1000, 2000) AND w IN (0, 1000, 3000)", 200),
    where("An OR on each of two columns", "(a = 1 OR a = 2) AND (b = 11 OR b = 21)", 200),
    where("date = timestamp", "d = date '2010-01-02' - interval '1 day'", 200),
    where("date = timestamptz", "d = timestamptz '2010-01-01'", 200),
    where("timestamp = timestamptz", "ts = timestamptz '2010-01-01'", 200),
    where("timestamptz = date", "tz = date '2010-01-01'", 200),
    where("Caseless text = name", f"c = '{digests(1)[0].upper()}'::name COLLATE caseless", 200),
    where("A primary key, and a value common since ANALYZE",
          f"id = {ROWS + 9000} AND job = 'x'", 200),
    repeated("LIMIT 1 after 100,000 deletions", "SELECT 1 FROM queue WHERE k = 0 LIMIT 1", 200),
    insert_and_delete("Insert and delete one unique key, alone", "one_key", 5000),
    insert_and_delete("Insert and delete one unique key, among others", "many_keys", 5000),
    repeated("Count 1 of 3 values, not all-visible",
             "SELECT count(*) FROM queue WHERE third = 2", 1),
    repeated("Count 1 of 1,000 values, not all-visible",
             "SELECT count(*) FROM queue WHERE rare = 2", 20),
]


def plans(bench: Bench) -> None:
    """Shapes of condition on 500,000 rows, whatever the size asked for, with every kind of plan
    allowed.  Each time includes planning, and is the median of three after a first.
    """
    # The dataset goes unused, so the smallest will do.
    for subject in bench.subjects(Dataset("bigint", 1000), ["dash", "btree"]):
        subject.session.execute(*(sql.replace("METHOD", subject.method) for sql in SETUP))
        subject.prewarm_all()
        for shape in SHAPES:
            seconds, answers = zip(*(subject.session.timed(shape.sql) for _ in ROUNDS))
            subject.agree(shape.name, answers[-1])
            subject.record(shape.name, "µs", statistics.median(seconds[1:]) / shape.times * 1e6)
