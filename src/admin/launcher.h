/*
 * launcher.h
 *	  The background process that looks after the pools.
 */
#ifndef DASH_ADMIN_LAUNCHER_H
#define DASH_ADMIN_LAUNCHER_H

extern void dash_launcher_install(void);

#endif /* DASH_ADMIN_LAUNCHER_H */
