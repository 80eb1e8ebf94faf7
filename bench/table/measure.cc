/*
 * measure.cc
 *	  Run one experiment on the table, and print a line for each result.
 *
 * evaluate.py decides which experiments to run, and on which build.
 */
#include <map>

#include "subjects.h"

namespace
{

struct Setup
{
	std::string directory;
	size_t		keys;
	DashScheme	scheme;
	int			stash_buckets;
	KeyKind		kind;
	int			processes;

	Pool make_pool() const
	{
		return {directory, scheme, stash_buckets, kind, processes};
	}
};

template <typename Subject>
void
measure_load(const Member &member, Subject &subject, size_t keys)
{
	member.measure("uniform", "insert", keys, [&](size_t i) { return subject.insert(i, i + 1); });
}

template <typename Subject>
void
measure_searches(const Member &member, Subject &subject, const char *series, const Order &order)
{
	member.measure(series, "hit", order.size(),
				   [&](size_t i) { return subject.find(order[i]) == order[i] + 1; });
	member.measure(series, "miss", order.size(),
				   [&](size_t i) { return subject.find(ABSENT + order[i]) == 0; });
}

template <typename Subject>
void
measure_deletes(const Member &member, Subject &subject, const Order &order)
{
	member.measure("uniform", "delete", order.size(),
				   [&](size_t i) { return subject.remove(order[i], order[i] + 1); });
	if (subject.find(order.front()) != 0 || subject.find(order.back()) != 0)
		errx(EXIT_FAILURE, "a deleted key is still there");
}

template <typename Subject>
void
measure_batches(const Member &member, Subject &subject, const Order &order, bool present)
{
	auto step = [&](size_t first)
	{
		std::array<uint64_t, BATCH> numbers;
		std::array<uint64_t, BATCH> payloads;
		uint64_t					difference = 0;

		for (size_t i = 0; i < BATCH; i++)
			numbers[i] = order[first + i] + (present ? 0 : ABSENT);
		subject.find_batch(numbers, payloads);
		for (size_t i = 0; i < BATCH; i++)
			difference |= payloads[i] ^ (present ? numbers[i] + 1 : 0);
		return difference == 0;
	};

	member.measure("batched", present ? "hit" : "miss", order.size(), step, BATCH);
}

/* One insert of a new key, numbered from "fresh", to four searches. */
template <typename Subject>
void
measure_mix(const Member &member, Subject &subject, const char *series, const Order &order,
			uint64_t fresh)
{
	member.measure(series, "mix", order.size(),
				   [&](size_t i)
				   {
					   return i % 5 == 0 ? subject.insert(fresh + i, fresh + i + 1)
										 : subject.find(order[i]) == order[i] + 1;
				   });
}

/* Skewed writes give popular keys further payloads, and then take them away. */
template <typename Subject>
void
measure_skewed_writes(const Member &member, Subject &subject, const Order &order, size_t keys)
{
	member.measure("zipfian", "insert", order.size(),
				   [&](size_t i) { return subject.insert(order[i], keys + i + 1); });
	member.measure("zipfian", "delete", order.size(),
				   [&](size_t i) { return subject.remove(order[i], keys + i + 1); });
}

template <typename Peer>
void
run_peer(const Setup &setup)
{
	Order order = uniform_order(setup.keys);

	run_team(1,
			 [&](const Member &member)
			 {
				 Peer peer;

				 measure_load(member, peer, setup.keys);
				 measure_searches(member, peer, "uniform", order);
				 measure_deletes(member, peer, order);
			 });
}

/* What the peers do, with batches besides; and with "everything", the mix and Zipfian keys. */
template <KeyKind kind>
void
run_dash(const Setup &setup, bool everything)
{
	Pool  pool = setup.make_pool();
	Order uniform = uniform_order(setup.keys);
	Order zipfian = everything ? zipfian_order(setup.keys) : Order();

	run_team(setup.processes,
			 [&](const Member &member)
			 {
				 Dash<kind> dash(pool, member.self);

				 measure_load(member, dash, setup.keys);

				 /* Take the page faults for what the others wrote before the clock runs again. */
				 if (member.team_size > 1)
					 dash.stats();
				 measure_searches(member, dash, "uniform", uniform);
				 measure_batches(member, dash, uniform, true);
				 measure_batches(member, dash, uniform, false);
				 if (everything)
				 {
					 measure_searches(member, dash, "zipfian", zipfian);
					 measure_skewed_writes(member, dash, zipfian, setup.keys);
					 measure_mix(member, dash, "uniform", uniform, setup.keys);
					 measure_mix(member, dash, "zipfian", zipfian, 2 * setup.keys);
				 }
				 measure_deletes(member, dash, uniform);
			 });
}

void
run_dash_of_kind(const Setup &setup, bool everything)
{
	if (setup.kind == KeyKind::NARROW)
		run_dash<KeyKind::NARROW>(setup, everything);
	else if (setup.kind == KeyKind::VARIABLE)
		run_dash<KeyKind::VARIABLE>(setup, everything);
	else
		run_dash<KeyKind::FIXED>(setup, everything);
}

/* The bytes for each key while inserts double a table, and how many searches then meet a stray. */
template <KeyKind kind>
void
run_memory(const Setup &setup)
{
	size_t	   interval = std::max<size_t>(setup.keys / 2000, 1);
	size_t	   searches = std::min<size_t>(setup.keys, 2000000);
	Pool	   pool = setup.make_pool();
	Dash<kind> dash(pool, 0);

	for (size_t keys = 1; keys <= setup.keys; keys++)
	{
		dash.insert(keys - 1, keys);
		if (keys >= setup.keys / 2 && keys % interval == 0)
			emit("bytes", std::to_string(keys), double(pool.bytes()) / double(keys));
	}
	for (uint64_t first : {uint64_t(0), ABSENT})
	{
		size_t strays = 0;

		for (size_t i = 0; i < searches; i++)
			strays += dash.meets_a_stray(first + i);
		emit("strays", first == 0 ? "hit" : "miss", 1e6 * double(strays) / double(searches));
	}
}

/* Independent reads of random cache lines, in memory of about a table's size. */
void
run_limit(const Setup &setup)
{
	struct alignas(64) Line
	{
		uint64_t word = 1;
	};
	constexpr size_t ahead = 32;
	size_t			 count = setup.keys * 24 / sizeof(Line);
	Order			 order = shuffled_order(setup.keys + ahead);

	for (auto &line : order)
		line %= count;
	run_team(1,
			 [&](const Member &member)
			 {
				 std::vector<Line> lines(count);

				 member.measure("uniform", "read", setup.keys,
								[&](size_t i)
								{
									__builtin_prefetch(&lines[order[i + ahead]]);
									return lines[order[i]].word == 1;
								});
			 });
}

void
run_growth(const Setup &setup)
{
	size_t				 interval = std::max<size_t>(setup.keys / 400, 1);
	Pool				 pool = setup.make_pool();
	Dash<KeyKind::FIXED> dash(pool, 0);

	for (size_t keys = 1; keys <= setup.keys; keys++)
	{
		dash.insert(keys, keys);
		if (keys % interval == 0)
			emit("load factor", std::to_string(keys), double(keys) / double(dash.stats().slots));
	}
}

/* The microseconds that the slowest inserts take as a table grows. */
void
run_latency(const Setup &setup)
{
	Pool				 pool = setup.make_pool();
	Dash<KeyKind::FIXED> dash(pool, 0);
	std::vector<float>	 times(setup.keys);
	double				 before = seconds_now();

	for (size_t i = 0; i < setup.keys; i++)
	{
		dash.insert(i, i + 1);
		double after = seconds_now();

		times[i] = float((after - before) * 1e6);
		before = after;
	}
	std::sort(times.begin(), times.end(), std::greater<>());
	for (size_t one_in : {100, 1000, 10000, 100000})
		emit("latency", "1 in " + std::to_string(one_in), times[setup.keys / one_in]);
	emit("latency", "Longest", times.front());
}

/* Searches a second in each 20 ms from the moment before the table is opened. */
void
trace_searches(const Setup &setup, const Pool &pool, const char *series, const Order &order)
{
	constexpr double interval = 0.02;
	constexpr size_t intervals = 125;
	constexpr size_t between_clocks = 64;
	Shared<uint64_t> done(intervals);
	double			 start = seconds_now();

	run_team(setup.processes,
			 [&](const Member &member)
			 {
				 Dash<KeyKind::FIXED> dash(pool, member.self);
				 size_t				  next = order.size() * member.self / member.team_size;

				 for (;;)
				 {
					 for (size_t i = 0; i < between_clocks; i++)
					 {
						 if (dash.find(order[next]) != order[next] + 1)
							 errx(EXIT_FAILURE, "a key was lost");
						 next = next + 1 == order.size() ? 0 : next + 1;
					 }
					 auto now = size_t((seconds_now() - start) / interval);

					 if (now >= intervals)
						 return;
					 __atomic_fetch_add(&done.get()[now], between_clocks, __ATOMIC_RELAXED);
				 }
			 });
	for (size_t i = 0; i < intervals; i++)
		emit(series, std::to_string((double(i) + 0.5) * interval),
			 double(done.get()[i]) / interval / 1e6);
}

/* Opening without a crash is the control: it has the page faults but no recovery. */
void
run_recovery(const Setup &setup)
{
	Pool  pool = setup.make_pool();
	Order order = shuffled_order(setup.keys);

	run_team(setup.processes,
			 [&](const Member &member)
			 {
				 Dash<KeyKind::FIXED> dash(pool, member.self);

				 measure_load(member, dash, setup.keys);
			 });
	trace_searches(setup, pool, "no crash", order);

	pid_t writer = spawn(
		[&]
		{
			Dash<KeyKind::FIXED> dash(pool, 0);

			for (uint64_t number = setup.keys; number < ABSENT; number++)
				dash.insert(number, number + 1);
		});

	usleep(50000);
	kill(writer, SIGKILL);
	waitpid(writer, nullptr, 0);
	pool.begin_epoch();
	trace_searches(setup, pool, "after a crash", order);
}

void
run(const std::string &experiment, const Setup &setup)
{
	if (experiment == "libcuckoo")
		run_peer<Cuckoo>(setup);
	else if (experiment == "absl")
		run_peer<Abseil>(setup);
	else if (experiment == "limit")
		run_limit(setup);
	else if (experiment == "dash" || experiment == "workloads")
		run_dash_of_kind(setup, experiment == "workloads");
	else if (experiment == "memory")
		(setup.kind == KeyKind::NARROW ? run_memory<KeyKind::NARROW>
									   : run_memory<KeyKind::FIXED>) (setup);
	else if (experiment == "growth")
		run_growth(setup);
	else if (experiment == "latency")
		run_latency(setup);
	else if (experiment == "recovery")
		run_recovery(setup);
	else
		errx(EXIT_FAILURE, "there is no experiment \"%s\"", experiment.c_str());
}

} // namespace

int
main(int argc, char **argv)
{
	if (argc != 8)
		errx(EXIT_FAILURE, "usage: measure EXPERIMENT DIRECTORY KEYS extendible|linear "
						   "STASH_BUCKETS fixed|variable|narrow PROCESSES");
	try
	{
		std::vector<std::string>	   args(argv, argv + argc);
		std::map<std::string, KeyKind> kinds = {{"fixed", KeyKind::FIXED},
												{"variable", KeyKind::VARIABLE},
												{"narrow", KeyKind::NARROW}};

		run(args[1],
			{args[2], std::stoul(args[3]), args[4] == "linear" ? DASH_LINEAR : DASH_EXTENDIBLE,
			 std::stoi(args[5]), kinds.at(args[6]), std::stoi(args[7])});
	}
	catch (const std::exception &failure)
	{
		errx(EXIT_FAILURE, "%s", failure.what());
	}
	return EXIT_SUCCESS;
}
