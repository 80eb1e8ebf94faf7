"""The tables.  Each has so few possible keys that a check can look up all of them.

A row is (id, tag).  The id is unique, and the tag is not.  Each has a dash index.
"""

from dataclasses import dataclass

# SQL for the key of each type that stands for the number {}.
KEYS = {
    "bigint": "({})::bigint",
    "text": "('key ' || ({}))",
    "uuid": "lpad(to_hex({}), 32, '0')::uuid",
}


@dataclass(frozen=True)
class Column:
    """Its keys stand for the numbers from 1 to "keys"."""

    name: str
    type: str
    keys: int
    options: str = "scheme = extendible"
    width: int = 0  # To which a text is padded.

    def key(self, number: str) -> str:
        key = KEYS[self.type].format(number)
        return f"lpad({key}, {self.width})" if self.width else key

    @property
    def index_only(self) -> bool:
        return self.type == "bigint" or "store_keys" in self.options


@dataclass(frozen=True)
class Table:
    name: str
    id: Column
    tag: Column
    logged: bool = True

    @property
    def columns(self) -> list[Column]:
        return [self.id, self.tag]

    def index(self, column: Column) -> str:
        return f"{self.name}_{column.name}"

    def on_standby(self, column: Column) -> bool:
        return self.logged and "replicated" not in column.options

    def insert(self, ids: str, salt: int) -> str:
        """Inserts a row for each number n that "ids" returns.  The salt varies the tags."""
        tag = self.tag.key(f"1 + (n * 31 + {salt}) % {self.tag.keys}")
        return f"INSERT INTO {self.name} SELECT {self.id.key('n')}, {tag} FROM {ids} n"

    def fill(self) -> str:
        return self.insert(f"generate_series(1, {self.id.keys}, 2)", 0) + " ON CONFLICT DO NOTHING"

    def definition(self) -> list[str]:
        statements = [
            f"""CREATE {'' if self.logged else 'UNLOGGED'} TABLE {self.name}
                (id {self.id.type}, tag {self.tag.type})""",
            self.fill()]
        for column in self.columns:
            statements.append(f"""
                CREATE {'UNIQUE' if column is self.id else ''} INDEX {self.index(column)}
                ON {self.name} USING dash ({column.name}) WITH ({column.options})""")
        return statements


# Its indexes have slices, and get pools from a build and from replay.  The first pool is sparse,
# and so large enough that a shortage of memory moves it, where it drops the others.
LARGE = Table("large", Column("id", "bigint", 80_000, "fillfactor = 10"),
              Column("tag", "bigint", 1_000))

TABLES = [
    LARGE,
    Table("linear", Column("id", "bigint", 10_000, "scheme = linear"),
          Column("tag", "text", 20, "scheme = linear")),
    Table("stored", Column("id", "text", 8_000, "store_keys = on", width=100),
          Column("tag", "text", 2_000, "store_keys = on")),
    Table("hashed", Column("id", "uuid", 6_000),
          Column("tag", "bigint", 3_000, "replicated = off")),
    Table("unlogged", Column("id", "bigint", 5_000), Column("tag", "bigint", 500), logged=False),
    # Truncated often, so that its indexes keep growing from no pool to a pool.
    Table("small", Column("id", "bigint", 2_500), Column("tag", "text", 300)),
]
