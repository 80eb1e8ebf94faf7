/*
 * disk.h
 *	  Whether it pays to ask the kernel for data ahead of need.
 */
#ifndef DASH_PAGE_DISK_H
#define DASH_PAGE_DISK_H

/* Ask once for each batch of so many reads, and give the kernel advice only if this says so. */
extern bool dash_should_advise(int nreads);

#endif /* DASH_PAGE_DISK_H */
