/*
 * memory.c
 *	  Pools in memory: the arena that holds them, and how much of it they may take.
 */
#include "postgres.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "utils/timestamp.h"

#include "poolmgr/directory.h"
#include "poolmgr/files.h"
#include "poolmgr/machine.h"
#include "poolmgr/memory.h"
#include "poolmgr/shared.h"

#define MB ((int64) 1024 * 1024)

/* Room for a million ranges. */
#define ARENA_BYTES (UINT64CONST(1) << 62)

/* The growth of every pool waits for a punch, as they share an inode. */
#define PUNCH_BYTES (8 * MB)

/* Measuring the machine takes too long to do for each few blocks that a pool grows by. */
#define MEASUREMENT_LIFE_MS 10

/* Each is logged once. */
typedef enum Complaint
{
	LIMIT_REACHED = 1,
	MEMORY_SCARCE = 2,
	KERNEL_REFUSED = 4,
} Complaint;

int	  dash_memory_limit = -1;
char *dash_memory_directory;

static int arena = -1;

/* The pool whose last growth we refused ourselves, so that the kernel is not blamed. */
static uint64 refused_pool_id;

static bool
is_first(Complaint complaint)
{
	return (pg_atomic_fetch_or_u32(&dash_shared->complaints, complaint) & complaint) == 0;
}

static void
complain_of_kernel(void)
{
	if (is_first(KERNEL_REFUSED))
		ereport(
			LOG, errcode_for_file_access(), errmsg("could not keep dash pools in memory: %m"),
			errdetail("They go to disk, where writing is slower."),
			dash_memory_directory[0] != '\0'
				? errhint(
					  "Point dash.memory_directory at a tmpfs that the server can write to, or reset it.")
				: errhint(
					  "Allow the server memfd_create() and fallocate(), files of any size, and the memory."),
			errhidestmt(true));
}

static void
complain_of_limit(DashMemoryUse use)
{
	if (dash_memory_limit == 0 || arena < 0 ||
		!is_first(use.scarce ? MEMORY_SCARCE : LIMIT_REACHED))
		return;
	ereport(
		LOG, errcode(ERRCODE_CONFIGURATION_LIMIT_EXCEEDED),
		errmsg("not all dash pools fit in memory"),
		errdetail("The others go to disk, where writing is slower."),
		use.scarce
			? errhint(
				  "Add memory.  dash leaves an eighth of the machine's or the container's free, and half of any dash.memory_directory.")
			: errhint("Raise dash.memory_limit."),
		errhidestmt(true));
}

void
dash_complain_of_memory(const DashPoolDesc *desc)
{
	if (desc->pool_id != refused_pool_id)
		complain_of_kernel();
}

void
dash_arena_open(void)
{
	struct rlimit file_size;

	dash_state->last_arena_start = 0;
	if (dash_directory_is_memory())
		return;

	/* In single-user mode, exceeding the limit on a file's size would end the process. */
	errno = EFBIG;
	if (getrlimit(RLIMIT_FSIZE, &file_size) == 0 && file_size.rlim_cur >= ARENA_BYTES)
		arena = dash_memory_directory[0] == '\0'
					? memfd_create("dash", MFD_CLOEXEC)
					: open(dash_memory_directory, O_TMPFILE | O_EXCL | O_RDWR | O_CLOEXEC,
						   S_IRUSR | S_IWUSR);
	if (arena >= 0 && dash_is_tmpfs(arena) && ftruncate(arena, ARENA_BYTES) == 0)
		return;
	dash_close_after(arena, false);
	arena = -1;
	complain_of_kernel();
}

/*
 * Two processes may remove one pool at once, and the slower may still be punching its range after
 * the other has freed the descriptor.  So the ranges are used in turn, and one comes up again only
 * after a million.  That also keeps the stale mappings of idle sessions away from other pools.
 */
uint64
dash_arena_take_range(void)
{
	uint64 start = dash_state->last_arena_start;
	bool   taken;

	Assert(LWLockHeldByMeInMode(dash_desc_lock, LW_EXCLUSIVE));
	do
	{
		start = (start + DASH_ARENA_POOL_BYTES) % ARENA_BYTES;
		taken = start == 0;
		dash_foreach_desc(desc)
		{
			taken |= desc->phase != DASH_POOL_FREE && desc->arena_start == start;
		}
	} while (taken);
	dash_state->last_arena_start = start;
	return start;
}

/* Memory that is reserved but untouched looks like a hole, so the holes are punched too. */
bool
dash_arena_punch(uint64 start, uint64 *offset)
{
	off_t  data = lseek(arena, (off_t) (start + *offset), SEEK_DATA);
	uint64 end =
		data >= 0 ? Min(data - start + PUNCH_BYTES, DASH_ARENA_POOL_BYTES) : DASH_ARENA_POOL_BYTES;

	if (!dash_punch_range(arena, start + *offset, end - *offset))
		complain_of_kernel();
	*offset = end;
	return end == DASH_ARENA_POOL_BYTES;
}

/* The most that the arena can hold without harm to others.  Sets *total to the server's memory. */
static int64
measure_ceiling(int64 *total)
{
	static TimestampTz		 measured_at;
	static DashMachineMemory machine;
	static int64			 held;
	TimestampTz				 now = GetCurrentTimestamp();
	struct stat				 file;

	if (now < measured_at || TimestampDifferenceExceeds(measured_at, now, MEASUREMENT_LIFE_MS))
	{
		DashVolume volume = dash_measure_volume(arena);

		measured_at = now;
		held = fstat(arena, &file) == 0 ? file.st_blocks * S_BLKSIZE : 0;
		machine = dash_measure_machine();
		machine.spare = Min(machine.spare, volume.free - volume.size / 2);
	}
	*total = machine.total;
	return Max(held + machine.spare, 0);
}

DashMemoryUse
dash_memory_use(void)
{
	DashMemoryUse use = {0};
	int64		  total;
	int64		  ceiling;

	if (arena < 0)
		return use;
	dash_foreach_desc(desc)
	{
		if (dash_pool_is_in_memory(desc) && desc->phase != DASH_POOL_FREE)
			use.used +=
				Max(dash_pool_size(desc), desc->phase < DASH_POOL_READY ? desc->expected_bytes : 0);
	}
	ceiling = measure_ceiling(&total);
	use.limit = dash_memory_limit < 0 ? total / 4 : Min(dash_memory_limit * MB, total / 4 * 3);
	use.scarce = ceiling < use.limit;
	use.limit = Min(use.limit, ceiling);
	return use;
}

bool
dash_memory_admits(int64 bytes)
{
	DashMemoryUse use = dash_memory_use();

	if (bytes <= dash_memory_room(use))
		return true;
	complain_of_limit(use);
	return false;
}

static void
release_space(void *desc, uint64_t bytes)
{
	pg_atomic_fetch_sub_u64(&((DashPoolDesc *) desc)->bytes, (int64) bytes);
}

/*
 * A process charges its growth before it adds up the total, so two cannot both get the last
 * room.
 */
static bool
reserve_space(void *context, uint64_t bytes)
{
	DashPoolDesc *desc = context;
	DashMemoryUse use;

	pg_atomic_fetch_add_u64(&desc->bytes, (int64) bytes);
	if (!dash_pool_is_in_memory(desc) || bytes == 0)
		return true;
	use = dash_memory_use();
	refused_pool_id = use.used > use.limit ? desc->pool_id : 0;
	if (refused_pool_id != 0)
		release_space(desc, bytes);
	return refused_pool_id == 0;
}

DashMedium
dash_pool_medium(DashPoolDesc *desc)
{
	return (DashMedium){.lean = true,
						.huge_pages = dash_pool_is_on_tmpfs(desc),
						.reserve = reserve_space,
						.release = release_space,
						.context = desc,
						.arena = {arena, desc->arena_start}};
}
