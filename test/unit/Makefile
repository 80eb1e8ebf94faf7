# Tests of the pool and table layers, without PostgreSQL, and of the pool manager, with its headers.
#
#   make check [TESTS="model power"] [DASH_TEST_SEED=2] [DASH_TEST_FILTER=linear]

src := ../../src

# Pools are made by the hundred, so keep them in memory if there is room.
POOL_DIR ?= $(shell [ "$$(df --output=avail /dev/shm | tail -n 1)" -gt 500000 ] && echo /dev/shm || echo /tmp)

# Line numbers are enough for a sanitizer's report, and quicker to compile.  For gdb, set -g.
DEBUG_INFO ?= -g1

flags := $(DEBUG_INFO) -Wall -Wextra -Wno-unused-parameter -Werror -D_GNU_SOURCE -DDASH_TEST_HOOKS \
	-I. -I$(src) -MMD -MP
libs := -lcmocka -lpmemobj -lpmem2 -lpmem -lm
sanitizers := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all

# Each build of the table: its flags, and the tests that run on it.
builds := stepped sanitized native portable

table_stepped := -O2 -fsanitize-coverage=trace-pc -include support/stepping.h \
	-include support/small_extents.h
tests_stepped := power interleaving overtaking faults cost

table_sanitized := $(sanitizers)
tests_sanitized := model damage builder postings walk host narrow

table_native := -O2
tests_native := processes space hash medium parts

table_portable := -O2 -DDASH_PORTABLE
tests_portable := model

# The tests' own code is built only twice.
own_sanitized := $(sanitizers)
own_plain := -O2
own = $(if $(filter sanitized,$(1)),sanitized,plain)

wrap_power := mmap
wrap_interleaving := nanosleep sched_yield
wrap_space := posix_fallocate
wrap_medium := madvise

# The pool manager is built for one server's headers, and runs against the stand-ins in server/.
PG_CONFIG ?= pg_config
manager := manager-$(shell $(PG_CONFIG) --includedir-server --configure | md5sum | cut -c-4)
manager_flags := -isystem $(shell $(PG_CONFIG) --includedir-server) -fno-strict-aliasing \
	-UDASH_TEST_HOOKS -DDASH_RING_SLOTS=32 -DDASH_MAX_POOLS=8 -ffunction-sections -fdata-sections
manager_sources := $(wildcard $(src)/poolmgr/*.c) $(src)/index/pools.c $(src)/pool/file.c
manager_libs := $(addprefix -L,$(shell $(PG_CONFIG) --pkglibdir --libdir)) -lpgcommon -lpgport

runs := $(foreach build,$(builds),$(addprefix $(build)/,$(tests_$(build)))) $(manager)/state

# A test is named as "model", or on one build as "portable/model".
chosen := $(if $(TESTS),$(filter $(addprefix %/,$(TESTS)) $(TESTS),$(runs)),$(runs))
unknown := $(filter-out $(runs) $(notdir $(runs)),$(TESTS))
ifneq ($(unknown),)
$(error no test is called $(unknown); choose from: $(sort $(notdir $(runs))))
endif

MAKEFLAGS += --jobs=$(shell nproc) --output-sync=target --keep-going

.PHONY: check clean $(runs)
.SECONDARY:

check: $(chosen)
	@ls $(chosen:%=build/%.passed) 2>/dev/null | grep -q . || \
		{ echo 'error: no case has "$(DASH_TEST_FILTER)" in its name' >&2; exit 1; }

# Build everything first, so that the longest test is also the first to start.
# A program exits with 77 if the filter leaves it no case.
$(runs): %: build/% | $(addprefix build/,$(chosen))
	@echo "== $@"
	@rm -f $<.passed
	@TMPDIR=$(POOL_DIR) $< 2>&1 && touch $<.passed || [ $$? = 77 ]

clean:
	rm -rf build

define own_rules
build/tests-$(1)/%.o: %.c
	@mkdir -p $$(@D)
	@$$(CC) $$(flags) $$(own_$(1)) -c -o $$@ $$<

build/tests-$(1)/support.a: $(patsubst %.c,build/tests-$(1)/%.o,$(wildcard support/*.c))
	@rm -f $$@
	@$$(AR) rcs $$@ $$^
endef
$(foreach kind,plain sanitized,$(eval $(call own_rules,$(kind))))

define table_rules
build/$(1)/%.o: $(src)/%.c
	@mkdir -p $$(@D)
	@$$(CC) $$(flags) $$(table_$(1)) -c -o $$@ $$<

$(addprefix build/$(1)/,$(tests_$(1))): build/$(1)/%: build/tests-$(2)/test_%.o \
		$(patsubst $(src)/%.c,build/$(1)/%.o,$(wildcard $(src)/pool/*.c $(src)/table/*/*.c)) \
		build/tests-$(2)/support.a
	@$$(CC) $$(own_$(2)) $$(addprefix -Xlinker --wrap=,$$(wrap_$$*)) -o $$@ $$^ $$(libs)
endef
$(foreach build,$(builds),$(eval $(call table_rules,$(build),$(call own,$(build)))))

build/$(manager)/src/%.o: $(src)/%.c
	@mkdir -p $(@D)
	@$(CC) $(flags) $(manager_flags) -fsanitize-coverage=trace-pc -c -o $@ $<

build/$(manager)/%.o: %.c
	@mkdir -p $(@D)
	@$(CC) $(flags) $(manager_flags) -c -o $@ $<

build/$(manager)/state: $(manager_sources:$(src)/%.c=build/$(manager)/src/%.o) \
		$(patsubst %.c,build/$(manager)/%.o,test_state.c $(wildcard server/*.c) support/files.c support/steps.c)
	@$(CC) -Wl,--gc-sections,--wrap=mmap,--wrap=munmap -o $@ $^ $(manager_libs) -lcmocka -lm

-include $(wildcard build/*/*.d build/*/*/*.d build/*/*/*/*.d)
