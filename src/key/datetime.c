/*
 * datetime.c
 *	  Look up a date, a timestamp or a timestamptz by a value of another of those types.
 *
 * No hash can serve all three, as their equality depends on the time zone.  Nor
 * will a cast do.  It fails where the operators merely find no match; and a local
 * time that the clocks skipped equals the same instant as a later one.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "pgtime.h"
#include "utils/date.h"
#include "utils/datetime.h"
#include "utils/timestamp.h"

#include "key/datetime.h"

/* An offset from UTC is under a week, and core looks a further day for a change of it. */
#define OFFSET_REACH ((pg_time_t) 9 * SECS_PER_DAY)

static bool
is_datetime(Oid type)
{
	return type == DATEOID || type == TIMESTAMPOID || type == TIMESTAMPTZOID;
}

bool
dash_is_datetime_pair(Oid column_type, Oid type)
{
	return type != column_type && is_datetime(type) && is_datetime(column_type);
}

/* Returns false if the date is beyond the last timestamp. */
static bool
widen_date(DateADT date, Timestamp *time)
{
	if (DATE_IS_NOBEGIN(date))
		TIMESTAMP_NOBEGIN(*time);
	else if (DATE_IS_NOEND(date))
		TIMESTAMP_NOEND(*time);
	else if (date < TIMESTAMP_END_JULIAN - POSTGRES_EPOCH_JDATE)
		*time = date * USECS_PER_DAY;
	else
		return false;
	return true;
}

static Datum
narrow(Timestamp time, Oid type)
{
	if (type != DATEOID)
		return TimestampGetDatum(time);
	if (TIMESTAMP_NOT_FINITE(time))
		return DateADTGetDatum(time < 0 ? DATEVAL_NOBEGIN : DATEVAL_NOEND);
	return DateADTGetDatum((DateADT) (time / USECS_PER_DAY));
}

/* What to add to a local time to get its instant, in seconds. */
static int64
shift_to_instant(Timestamp local)
{
	struct pg_tm fields;
	fsec_t		 fraction;

	if (timestamp2tm(local, NULL, &fields, &fraction, NULL, NULL) != 0)
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("timestamp out of range"));
	return DetermineTimeZoneOffset(&fields, session_timezone);
}

/* The other way: every offset that is in force near the instant. */
static int
shifts_to_local(TimestampTz instant, int64 *shifts)
{
	pg_time_t centre = timestamptz_to_time_t(instant);
	pg_time_t from = centre - OFFSET_REACH;
	int		  count = 0;

	while (count < DASH_MAX_DATETIME_CANDIDATES && from <= centre + OFFSET_REACH)
	{
		long	  before = 0;
		long	  after;
		int		  is_dst;
		pg_time_t boundary;
		int		  found = pg_next_dst_boundary(&from, &before, &is_dst, &boundary, &after, &is_dst,
											   session_timezone);

		shifts[count++] = before;
		if (found <= 0)
			break;
		from = boundary;
	}
	return count;
}

int
dash_datetime_candidates(Oid column_type, Oid type, Datum value, Datum *candidates)
{
	int64	  shifts[DASH_MAX_DATETIME_CANDIDATES] = {0};
	int		  nshifts = 1;
	int		  count = 0;
	Timestamp time;

	if (type != DATEOID)
		time = DatumGetTimestamp(value);
	else if (!widen_date(DatumGetDateADT(value), &time))
		return 0;
	if (TIMESTAMP_NOT_FINITE(time))
	{
		candidates[0] = narrow(time, column_type);
		return 1;
	}

	if (column_type == TIMESTAMPTZOID)
		shifts[0] = shift_to_instant(time);
	else if (type == TIMESTAMPTZOID)
		nshifts = shifts_to_local(time, shifts);
	for (int i = 0; i < nshifts; i++)
	{
		Timestamp shifted = time + shifts[i] * USECS_PER_SEC;

		if (IS_VALID_TIMESTAMP(shifted))
			candidates[count++] = narrow(shifted, column_type);
	}
	return count;
}
