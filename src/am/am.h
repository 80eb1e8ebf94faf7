/*
 * am.h
 *	  The access method's callbacks.
 */
#ifndef DASH_AM_AM_H
#define DASH_AM_AM_H

#include "access/amapi.h"
#include "nodes/execnodes.h"
#include "utils/rel.h"

/* build.c */
extern IndexBuildResult *dash_build(Relation heap, Relation relation, IndexInfo *info);
extern void				 dash_build_empty(Relation relation);
extern char				*dash_build_phase_name(int64 phase);

/* insert.c */
extern bool dash_insert(Relation relation, Datum *values, bool *isnull, ItemPointer tid,
						Relation heap, IndexUniqueCheck check, bool unchanged, IndexInfo *info);

/* scan.c */
extern IndexScanDesc dash_begin_scan(Relation relation, int nkeys, int norderbys);
extern void			 dash_rescan(IndexScanDesc desc, ScanKey keys, int nkeys, ScanKey orderbys,
								 int norderbys);
extern bool			 dash_get_tuple(IndexScanDesc desc, ScanDirection direction);
extern int64		 dash_get_bitmap(IndexScanDesc desc, TIDBitmap *bitmap);
extern void			 dash_end_scan(IndexScanDesc desc);
extern bool			 dash_can_return(Relation relation, int column);

/* vacuum.c */
extern IndexBulkDeleteResult *dash_bulk_delete(IndexVacuumInfo *info, IndexBulkDeleteResult *stats,
											   IndexBulkDeleteCallback is_dead, void *state);
extern IndexBulkDeleteResult *dash_vacuum_cleanup(IndexVacuumInfo		*info,
												  IndexBulkDeleteResult *stats);

/* validate.c */
extern bool dash_validate(Oid opclass);

#endif /* DASH_AM_AM_H */
