/*
 * machine.h
 *	  What the kernel says about memory.  Nothing here takes a lock, or raises an error.
 */
#ifndef DASH_POOLMGR_MACHINE_H
#define DASH_POOLMGR_MACHINE_H

/* The machine's figures, or those of the server's container where they are lower. */
typedef struct DashMachineMemory
{
	int64 total;
	int64 spare; /* what could be taken now and leave an eighth free; negative if less is free */
} DashMachineMemory;

extern DashMachineMemory dash_measure_machine(void);

/* With more than this dirty, the kernel writes without a pause. */
extern int64 dash_dirty_threshold(void);

#endif /* DASH_POOLMGR_MACHINE_H */
