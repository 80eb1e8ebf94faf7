"""Measures dash beside hash and btree, through SQL.  "make bench" runs it."""
