/*
 * system.h
 *	  System headers, with Linux's extensions.  A file that makes system calls
 *	  includes this first.
 */
#ifndef DASH_POOL_SYSTEM_H
#define DASH_POOL_SYSTEM_H

#ifndef _GNU_SOURCE
#define _GNU_SOURCE /* NOLINT: the name is glibc's */
#endif

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/membarrier.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#endif /* DASH_POOL_SYSTEM_H */
