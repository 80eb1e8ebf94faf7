"""A primary and a standby under load, through seeded faults.  "make soak" runs it."""
