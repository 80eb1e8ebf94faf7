/*
 * datetime.h
 *	  Look up a date, a timestamp or a timestamptz by a value of another of those types.
 */
#ifndef DASH_KEY_DATETIME_H
#define DASH_KEY_DATETIME_H

/* More than any time zone has offsets within three weeks. */
#define DASH_MAX_DATETIME_CANDIDATES 8

extern bool dash_is_datetime_pair(Oid column_type, Oid type);

/*
 * List values of the column's type, among them all that equal this value in the
 * session's time zone.  The operator must decide which do.  Returns their number.
 */
extern int dash_datetime_candidates(Oid column_type, Oid type, Datum value, Datum *candidates);

#endif /* DASH_KEY_DATETIME_H */
