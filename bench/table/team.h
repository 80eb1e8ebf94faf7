/*
 * team.h
 *	  Processes that run the phases of a benchmark in step, and time them.
 */
#ifndef DASH_BENCH_TEAM_H
#define DASH_BENCH_TEAM_H

#include <err.h>
#include <pthread.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <string>

inline double
seconds_now()
{
	using std::chrono::steady_clock;

	return std::chrono::duration<double>(steady_clock::now().time_since_epoch()).count();
}

/* One line of results: the series, a point in it and the value there. */
inline void
emit(const std::string &series, const std::string &point, double value)
{
	std::printf("%s\t%s\t%.4f\n", series.c_str(), point.c_str(), value);
	if (std::fflush(stdout) != 0)
		err(EXIT_FAILURE, "could not write a result");
}

/* Zeroed memory that children inherit. */
template <typename Element> class Shared
{
  public:
	explicit Shared(size_t count) : bytes(count * sizeof(Element))
	{
		memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
		if (memory == MAP_FAILED)
			err(EXIT_FAILURE, "could not map shared memory");
	}
	Shared(const Shared &) = delete;
	Shared &operator=(const Shared &) = delete;
	~Shared()
	{
		munmap(memory, bytes);
	}

	Element *get() const
	{
		return static_cast<Element *>(memory);
	}

  private:
	size_t bytes;
	void  *memory;
};

struct Member
{
	int				   self;
	int				   team_size;
	pthread_barrier_t *barrier;

	/*
	 * Call step(i) for this member's share of [0, count), "stride" operations at
	 * a time, and report the team's millions of operations a second.  A step
	 * returns whether its answers were right.
	 */
	template <typename Step>
	void measure(const std::string &series, const char *operation, size_t count, Step step,
				 size_t stride = 1) const
	{
		size_t steps = count / stride;
		size_t end = steps * (self + 1) / team_size * stride;
		size_t wrong = 0;

		pthread_barrier_wait(barrier);
		double start = seconds_now();

		for (size_t i = steps * self / team_size * stride; i < end; i += stride)
			wrong += !step(i);
		if (wrong > 0)
			errx(EXIT_FAILURE, "%s: %zu wrong answers in \"%s\"", series.c_str(), wrong, operation);
		pthread_barrier_wait(barrier);
		if (self == 0)
			emit(series, operation, double(steps * stride) / (seconds_now() - start) / 1e6);
	}
};

/* The child dies with its parent, so that a failure leaves nobody at a barrier. */
template <typename Work>
pid_t
spawn(Work work)
{
	pid_t child = fork();

	if (child < 0)
		err(EXIT_FAILURE, "could not fork");
	if (child == 0)
	{
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		work();
		_exit(EXIT_SUCCESS);
	}
	return child;
}

template <typename Work>
void
run_team(int size, Work work)
{
	Shared<pthread_barrier_t> barrier(1);
	pthread_barrierattr_t	  attributes;

	pthread_barrierattr_init(&attributes);
	pthread_barrierattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_barrier_init(barrier.get(), &attributes, size);
	for (int self = 0; self < size; self++)
		spawn([&] { work(Member{self, size, barrier.get()}); });
	for (int left = size; left > 0; left--)
	{
		int status;

		if (wait(&status) < 0 || status != 0)
			errx(EXIT_FAILURE, "a benchmark process failed");
	}
}

#endif /* DASH_BENCH_TEAM_H */
