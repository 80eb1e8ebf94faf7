# The paper's evaluation, on the table alone.
#
#   make run [KEYS=20000000] [ROUNDS=3] [POOL_DIR=/dev/shm] [ONLY="peers growth"]

KEYS ?= 20000000
ROUNDS ?= 3
POOL_DIR ?= /dev/shm
RESULTS ?= results
PYTHON ?= /usr/bin/python3

src := ../../src
sources := $(wildcard $(src)/pool/*.c $(src)/table/*/*.c)
flags := -O2 -g -Wall -Wextra -Werror -D_GNU_SOURCE -I$(src) -MMD -MP
libs = -lpmemobj -lpmem -lpmem2 -pthread $(shell pkg-config --libs absl_flat_hash_map)

# Each build but the first switches one thing in the table.
builds := plain flush no-fingerprints no-overflow-metadata
switch_flush := -DDASH_BENCH_FORCE_FLUSH
switch_no-fingerprints := -DDASH_BENCH_NO_FINGERPRINTS
switch_no-overflow-metadata := -DDASH_BENCH_NO_OVERFLOW_METADATA

.PHONY: all run clean

all: $(builds:%=build/%/measure)

# The builds that only one part of the evaluation needs.
needs_workloads := flush
needs_fingerprints := no-fingerprints
needs_overflow := no-overflow-metadata
needed := $(if $(ONLY),plain $(foreach part,$(ONLY),$(needs_$(part))),$(builds))

run: $(needed:%=build/%/measure)
	$(PYTHON) -B evaluate.py --keys $(KEYS) --rounds $(ROUNDS) --pool-directory $(POOL_DIR) \
		--results $(RESULTS) $(ONLY)

clean:
	rm -rf build results

build/measure.o: measure.cc
	@mkdir -p $(@D)
	$(CXX) -std=c++17 -DNDEBUG $(flags) -c -o $@ $<

define build_rules
build/$(1)/%.o: $(src)/%.c
	@mkdir -p $$(@D)
	@$$(CC) $$(flags) $$(switch_$(1)) -c -o $$@ $$<

build/$(1)/measure: build/measure.o $(sources:$(src)/%.c=build/$(1)/%.o)
	@echo "linking $$@"
	@$$(CXX) -o $$@ $$^ $$(libs)
endef
$(foreach build,$(builds),$(eval $(call build_rules,$(build))))

-include $(wildcard build/*.d build/*/*/*.d build/*/*/*/*.d)
