/*
 * choices.h
 *	  The values that a condition "column = x" or "column = ANY (x)" allows.
 */
#ifndef DASH_KEY_CHOICES_H
#define DASH_KEY_CHOICES_H

#include "access/skey.h"

#include "key/key.h"

/* What stays the same from one argument of a condition to the next. */
typedef struct DashCondition
{
	DashCoder coder;
	Oid		  convert_to; /* the column's type if the arguments must be converted, or InvalidOid */
} DashCondition;

/* "type" is that of the arguments, or InvalidOid.  Returns false if they give no keys. */
extern bool dash_condition_init(DashCondition *condition, Relation index,
								const DashKeyFormat *format, int column, Oid type);

typedef struct DashChoice
{
	DashKeyPart		   part;
	Datum			   value;
	struct DashChoice *alike; /* if the part is a hash: the other values that have it */
} DashChoice;

/* A set of parts, in the order in which they were first given. */
typedef struct DashChoices
{
	ScanKey				 key;
	const DashKeyFormat *format;
	bool				 hashed;	 /* unequal values may have one part */
	int					 narguments; /* with NULLs and repeats */
	int					 count;
	DashChoice			*items;
	uint32				*slots; /* a hash table of positions in items, counted from 1 */
	uint32				 mask;
} DashChoices;

/* The argument must not be NULL.  The set lives in the current context. */
extern void dash_choices_init(DashChoices *choices, const DashCondition *condition,
							  const DashKeyFormat *format, ScanKey key);

/* NULL if no value has that part. */
extern const DashChoice *dash_choices_find(const DashChoices *choices, DashKeyPart part);

/* Does the condition hold for this value of the column, which has this part? */
extern bool dash_choices_allow(const DashChoices *choices, Datum value, DashKeyPart part);

/*
 * Lists on several columns multiply.  Is it faster to test every row of the heap
 * against them?  A row takes about as long as four probes.
 */
static inline bool
dash_pass_beats_probes(double probes, double longest_list, double rows)
{
	return probes > Max(longest_list, 1024) + 4 * rows;
}

#endif /* DASH_KEY_CHOICES_H */
