/*
 * note.c
 *	  An index's directory in the home, and the note that says what it holds.
 */
#include "postgres.h"

#include <sys/stat.h>
#include <unistd.h>

#include "miscadmin.h"
#include "storage/fd.h"

#include "home/files.h"
#include "home/home.h"
#include "home/note.h"

#define NOTE_VERSION 1
#define NOTE_NAME	 "note"

void
dash_index_path(char *path, const DashName *name)
{
	snprintf(path, MAXPGPATH, "%s/%u.%016llx", dash_home, (Oid) name->database,
			 (unsigned long long) name->build_id);
}

static void
entry_path(char *path, const DashName *name, const char *entry)
{
	dash_index_path(path, name);
	join_path_components(path, path, entry);
}

void
dash_pool_path(char *path, const DashName *name, uint64 pool_id)
{
	char entry[32];

	snprintf(entry, sizeof(entry), "%016llx", (unsigned long long) pool_id);
	entry_path(path, name, entry);
}

static void
condemned_path(char *path, const char *pool_path, DashReason reason)
{
	snprintf(path, MAXPGPATH, "%s.%d", pool_path, reason);
}

List *
dash_list_names(void)
{
	DIR			  *dir = AllocateDir(dash_home);
	List		  *names = NIL;
	struct dirent *entry;

	while (dir != NULL && (entry = ReadDirExtended(dir, dash_home, LOG)) != NULL)
	{
		DashName name;
		char	*end;

		name.database = strtou64(entry->d_name, &end, 10);
		if (name.database == InvalidOid || *end != '.')
			continue;
		name.build_id = strtou64(end + 1, &end, 16);
		if (*end == '\0')
			names = lappend(names, memcpy(palloc(sizeof(name)), &name, sizeof(name)));
	}
	FreeDir(dir);
	return names;
}

bool
dash_make_index_directory(const DashName *name)
{
	char path[MAXPGPATH];

	dash_index_path(path, name);
	return dash_make_directory(dash_home) && dash_make_directory(path) &&
		   (!dash_home_is_persistent() || dash_sync_path(dash_home));
}

void
dash_remove_pools(const DashName *name)
{
	char		   path[MAXPGPATH];
	DIR			  *dir;
	struct dirent *entry;

	dash_index_path(path, name);
	dir = AllocateDir(path);
	while (dir != NULL && (entry = ReadDirExtended(dir, path, LOG)) != NULL)
	{
		char pool[MAXPGPATH];

		if (!isxdigit((unsigned char) entry->d_name[0]))
			continue;
		join_path_components(pool, path, entry->d_name);
		dash_remove_tree(pool);
	}
	FreeDir(dir);
}

static pg_crc32c
checksum(const DashNote *note)
{
	pg_crc32c crc;

	INIT_CRC32C(crc);
	COMP_CRC32C(crc, note, offsetof(DashNote, crc));
	FIN_CRC32C(crc);
	return crc;
}

static bool
is_absent(void)
{
	return errno == ENOENT || errno == ENOTDIR;
}

bool
dash_note_read(const DashName *name, DashNote *note, DashReason *problem)
{
	char path[MAXPGPATH];
	bool readable = true;

	entry_path(path, name, NOTE_NAME);
	if (!dash_read_file(path, note, sizeof(*note)))
	{
		*problem = is_absent() ? DASH_REASON_MISSING : DASH_REASON_DAMAGED;
		readable = is_absent() || errno == ENODATA;
	}
	else if (note->version != NOTE_VERSION && note->version != 0)
		*problem = DASH_REASON_OTHER_VERSION;
	else
		*problem = note->crc == checksum(note) ? DASH_REASON_NONE : DASH_REASON_DAMAGED;

	if (*problem != DASH_REASON_NONE)
		memset(note, 0, sizeof(*note));
	return readable;
}

bool
dash_note_write(const DashName *name, DashNote *note)
{
	char path[MAXPGPATH];

	note->version = NOTE_VERSION;
	note->crc = checksum(note);
	entry_path(path, name, NOTE_NAME);
	return dash_replace_file(path, note, sizeof(*note), dash_home_is_persistent());
}

bool
dash_note_condemn(const DashName *name, uint64 pool_id, DashReason reason)
{
	char path[MAXPGPATH];
	char new_path[MAXPGPATH];

	dash_pool_path(path, name, pool_id);
	condemned_path(new_path, path, reason);
	if (rename(path, new_path) != 0)
		return is_absent();
	get_parent_directory(path);
	return !dash_home_is_persistent() || dash_sync_path(path);
}

bool
dash_note_verdict(const DashName *name, uint64 pool_id, DashReason *verdict)
{
	char path[MAXPGPATH];

	dash_pool_path(path, name, pool_id);
	*verdict = DASH_REASON_NONE;
	if (access(path, F_OK) == 0)
		return true;
	if (!is_absent())
		return false;

	*verdict = DASH_REASON_MISSING;
	for (DashReason reason = DASH_REASON_DAMAGED; reason < DASH_REASON_COUNT; reason++)
	{
		char condemned[MAXPGPATH];

		condemned_path(condemned, path, reason);
		if (access(condemned, F_OK) == 0)
			*verdict = reason;
	}
	return true;
}

int64
dash_database_stamp(void)
{
	char		path[MAXPGPATH];
	struct stat st;

	join_path_components(path, DatabasePath, "PG_VERSION");
	return stat(path, &st) == 0 ? st.st_mtim.tv_sec * 1000000000 + st.st_mtim.tv_nsec : 0;
}
