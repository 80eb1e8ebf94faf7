/*
 * subjects.h
 *	  Dash and its peers behind one interface.
 *
 * All take key numbers, use Dash's hash function, and start empty and grow.
 * find() returns the key's first payload, or zero.
 */
#ifndef DASH_BENCH_SUBJECTS_H
#define DASH_BENCH_SUBJECTS_H

#include <absl/container/flat_hash_map.h>
#include <libcuckoo/cuckoohash_map.hh>

#include <sys/stat.h>

#include <array>
#include <filesystem>

#include "team.h"
#include "workload.h"

#define _Alignas alignas /* NOLINT(bugprone-reserved-identifier): the keyword of C */
extern "C"
{
#include "table/hash.h"
#include "table/table.h"
}

constexpr uint64_t HASH_SEED = 2020;
constexpr size_t   BATCH = 64;

struct DashHash
{
	size_t operator()(uint64_t key) const
	{
		return dash_hash(key, HASH_SEED);
	}
};

class Cuckoo
{
  public:
	bool insert(uint64_t number, uint64_t payload)
	{
		return map.insert(key_of(number), payload);
	}
	uint64_t find(uint64_t number) const
	{
		uint64_t payload = 0;

		map.find(key_of(number), payload);
		return payload;
	}
	bool remove(uint64_t number, uint64_t /* payload */)
	{
		return map.erase(key_of(number));
	}

  private:
	libcuckoo::cuckoohash_map<uint64_t, uint64_t, DashHash> map;
};

class Abseil
{
  public:
	bool insert(uint64_t number, uint64_t payload)
	{
		return map.emplace(key_of(number), payload).second;
	}
	uint64_t find(uint64_t number) const
	{
		auto found = map.find(key_of(number));

		return found == map.end() ? 0 : found->second;
	}
	bool remove(uint64_t number, uint64_t /* payload */)
	{
		return map.erase(key_of(number)) == 1;
	}

  private:
	absl::flat_hash_map<uint64_t, uint64_t, DashHash> map;
};

inline void
require(DashStatus status, const char *action)
{
	if (status == DASH_SYSTEM_ERROR)
		err(EXIT_FAILURE, "could not %s", action);
	if (status != DASH_OK)
		errx(EXIT_FAILURE, "could not %s: status %d", action, status);
}

enum class KeyKind
{
	FIXED,
	VARIABLE,
	NARROW, /* fixed, in narrow slots */
};

/* An empty table's files and shared memory, for as long as the object lives. */
class Pool
{
  public:
	Pool(const std::string &parent, DashScheme scheme, int stash_buckets, KeyKind kind,
		 int processes)
		: directory(parent + "/table"), processes(processes), presences(processes)
	{
		DashLayout layout = {
			scheme, stash_buckets, kind == KeyKind::VARIABLE, HASH_SEED, 0, kind == KeyKind::NARROW,
			0};
		DashHost   creator = host(0);
		DashTable *table;

		std::filesystem::create_directory(directory);
		require(dash_table_create(directory.c_str(), &creator, &layout, 0, &table),
				"create a table");
		dash_table_close(table);
	}
	~Pool()
	{
		std::error_code ignored;

		std::filesystem::remove_all(directory, ignored);
	}

	DashHost host(int self) const
	{
		return {epoch, presences.get(), processes, self, 0600, [] { return false; }, {}, nullptr};
	}
	const char *path() const
	{
		return directory.c_str();
	}
	size_t bytes() const
	{
		size_t		total = 0;
		struct stat file;

		for (const auto &entry : std::filesystem::directory_iterator(directory))
			total += stat(entry.path().c_str(), &file) == 0 ? file.st_blocks * 512 : 0;
		return total;
	}
	void begin_epoch()
	{
		epoch++;
		std::fill_n(presences.get(), processes, DashPresence{});
	}

  private:
	std::string			 directory;
	int					 processes;
	Shared<DashPresence> presences;
	uint64_t			 epoch = 1;
};

/*
 * One process's handle.  Stored keys have 16 bytes, as in the paper.  A narrow table may answer
 * with the payloads of other keys too, and those are told apart here, as an index's recheck does.
 */
template <KeyKind kind> class Dash
{
  public:
	Dash(const Pool &pool, int self) : host(pool.host(self))
	{
		require(dash_table_open(pool.path(), &host, &table), "open a table");
	}
	Dash(const Dash &) = delete;
	Dash &operator=(const Dash &) = delete;
	~Dash()
	{
		dash_table_close(table);
	}

	bool insert(uint64_t number, uint64_t payload)
	{
		Bytes	bytes;
		DashKey key = make_key(number, bytes);

		require(dash_table_insert(table, &key, payload), "insert");
		return true;
	}
	uint64_t find(uint64_t number)
	{
		Payloads payloads;
		size_t	 count = look_up(number, payloads);

		for (size_t i = 0; i < count; i++)
		{
			if (kind != KeyKind::NARROW || payloads[i] == number + 1)
				return payloads[i];
		}
		return 0;
	}
	bool meets_a_stray(uint64_t number)
	{
		Payloads payloads;
		size_t	 count = look_up(number, payloads);

		return count > 1 || (count == 1 && payloads[0] != number + 1);
	}
	void find_batch(const std::array<uint64_t, BATCH> &numbers,
					std::array<uint64_t, BATCH>		  &payloads)
	{
		std::array<Bytes, BATCH>   bytes;
		std::array<DashKey, BATCH> keys;

		for (size_t i = 0; i < BATCH; i++)
			keys[i] = make_key(numbers[i], bytes[i]);
		require(dash_table_lookup_batch(table, keys.data(), BATCH, payloads.data()), "search");
		for (size_t i = 0; kind == KeyKind::NARROW && i < BATCH; i++)
		{
			if (payloads[i] != 0 && payloads[i] != numbers[i] + 1)
				payloads[i] = find(numbers[i]);
		}
	}
	bool remove(uint64_t number, uint64_t payload)
	{
		Bytes	  bytes;
		DashEntry entry = {make_key(number, bytes).word, payload};

		require(dash_table_delete(table, &entry, 1), "delete");
		return true;
	}
	DashTableStats stats()
	{
		DashTableStats result;

		require(dash_table_stats(table, &result), "read statistics");
		return result;
	}

  private:
	using Bytes = std::array<uint64_t, 2>;
	using Payloads = std::array<uint64_t, kind == KeyKind::NARROW ? 16 : 1>;

	size_t look_up(uint64_t number, Payloads &payloads)
	{
		Bytes	bytes;
		DashKey key = make_key(number, bytes);
		size_t	count;

		require(dash_table_lookup(table, &key, DASH_PAYLOAD_FLOOR, payloads.data(), payloads.size(),
								  &count),
				"search");
		return count;
	}

	static DashKey make_key(uint64_t number, Bytes &bytes)
	{
		if (kind != KeyKind::VARIABLE)
			return {key_of(number), nullptr, 0};
		bytes = {key_of(number), number};
		return {dash_hash(bytes[0], bytes[1]), bytes.data(), sizeof(bytes)};
	}

	DashHost   host;
	DashTable *table = nullptr;
};

#endif /* DASH_BENCH_SUBJECTS_H */
