# "make", "make install" and "make installcheck" are plain PGXS.  The other
# targets install the Debian packages that they lack and run against a private
# copy of PostgreSQL; docs/development.md describes them.

PG_CONFIG ?= pg_config
export PG_CONFIG

TEST_SUITES = test-unit test-regress test-isolation test-tap
TOOL_GOALS = test $(TEST_SUITES) soak power-cuts demo psql bench bench-table lint format deb

# The tool goals must work before PostgreSQL is installed, so without PGXS.
ifneq ($(filter-out $(TOOL_GOALS),$(or $(MAKECMDGOALS),all)),)

MODULE_big = dash
EXTENSION = dash
DATA = $(wildcard dash--*.sql)
OBJS = $(patsubst %.c,obj/%.o,$(wildcard dash_am.c src/*/*.c src/*/*/*.c))

PG_CPPFLAGS = -Isrc -isystem $(includedir_server) $(if $(TEST_HOOKS),-DDASH_TEST_HOOKS)
PG_CFLAGS = -fvisibility=hidden -Wextra -Wno-unused-parameter -Wno-declaration-after-statement \
	$(if $(WERROR),-Werror)
SHLIB_LINK = -lpmemobj -lpmem -lpmem2

REGRESS = $(sort $(basename $(notdir $(wildcard sql/*.sql))))
REGRESS_OPTS = --encoding=UTF8 --no-locale
ISOLATION = $(sort $(basename $(notdir $(wildcard test/isolation/specs/*.spec))))
ISOLATION_OPTS = --inputdir=test/isolation $(REGRESS_OPTS)

EXTRA_CLEAN = obj build test/unit/build bench/table/build

# The JIT cannot inline an access method, so bitcode would only be dead weight.
override with_llvm = no

PGXS := $(shell $(PG_CONFIG) --pgxs)
ifeq ($(wildcard $(PGXS)),)
$(error $(PG_CONFIG) leads to no PostgreSQL headers: install postgresql-server-dev-NN, or set PG_CONFIG)
endif
include $(PGXS)

obj/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(CPPFLAGS) -MMD -MP -c -o $@ $<

-include $(OBJS:.o=.d)

endif

.PHONY: $(TOOL_GOALS)

test:
	@scripts/test unit regress isolation tap

$(TEST_SUITES): test-%:
	@TESTS='$(TESTS)' scripts/test $*

soak:
	@scripts/soak

power-cuts:
	@scripts/power-cuts

lint:
	@scripts/lint $(FILES)

format:
	@scripts/lint --fix $(FILES)

demo:
	@scripts/demo

psql:
	@scripts/demo --prompt

bench:
	@scripts/bench

deb:
	@scripts/deb

bench-table:
	@scripts/install-packages bench-table
	$(MAKE) -C bench/table run
