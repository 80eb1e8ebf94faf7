/*
 * server.h
 *	  The life of a server, as its pool manager sees it.
 *
 * Each of these makes the calls that PostgreSQL and src/index would, in their order.
 */
#ifndef DASH_TEST_SERVER_H
#define DASH_TEST_SERVER_H

#include "server/world.h"

/* A start includes any crash recovery. */
extern void start_server(void);
extern void stop_server(void);
extern void promote(void);
extern void checkpoint(void);

extern void insert_row(int index, int row);
extern void insert_rows(int index, int first, int last);
extern void commit(void);
extern void vacuum_row(int index, int row);

/* A load calls "meanwhile", if there is one, before it copies the pages. */
extern void load_pool(int index, void (*meanwhile)(void));
extern void discard_pool(int index);
extern void remove_discarded_pools(void);

/* What the WAL says of an index. */
typedef struct Contents
{
	Rows	   entries;
	Rows	   live;
	XLogRecPtr lsn; /* of its last append */
} Contents;

extern Contents replay(int index);

/* A pool that answers has each live row, and nothing that the pages lack.  A promised one does. */
extern void check_pools(void);

#endif /* DASH_TEST_SERVER_H */
