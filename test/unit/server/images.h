/*
 * images.h
 *	  What a crash would leave of the world at each moment of a run, and whether that is sound.
 *
 * A moment is any basic block of the pool manager at which the world has changed.  If the power
 * fails then, each line of the state that has changed since its last flush may be lost.
 */
#ifndef DASH_TEST_IMAGES_H
#define DASH_TEST_IMAGES_H

#include "server/world.h"

/*
 * Run a server in a world, and recover another from each image of each moment.  Returns the first
 * fault, or NULL, and leaves that world as the run did.
 */
extern const char *run_and_crash(World *contents, void (*run)(void));

/* For changes to the world that no code of the pool manager follows at once. */
extern void note_moment(void);

/* End a run.  The WAL keeps so many records, and the state loses all its unflushed lines. */
extern void cut_power(World *contents, int records);

extern int images_checked;

#endif /* DASH_TEST_IMAGES_H */
