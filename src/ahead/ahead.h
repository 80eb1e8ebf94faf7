/*
 * ahead.h
 *	  Joins and inserts that read ahead.  docs/joins.md has the rules and their reasons.
 */
#ifndef DASH_AHEAD_AHEAD_H
#define DASH_AHEAD_AHEAD_H

/* Defines settings, so call it before their prefix is reserved. */
extern void dash_read_ahead_install(void);

/* Is it worth a node to read so many rows ahead of their lookups in such a table? */
extern bool dash_read_ahead_pays(double rows, double table_pages);

#endif /* DASH_AHEAD_AHEAD_H */
