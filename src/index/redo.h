/*
 * redo.h
 *	  Replay dash's WAL records.
 */
#ifndef DASH_INDEX_REDO_H
#define DASH_INDEX_REDO_H

extern void dash_redo_install(void);

#endif /* DASH_INDEX_REDO_H */
