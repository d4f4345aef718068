# Sources are found by wildcard; everything that is built goes under $(BUILD). docs/install.md lists the targets.
# BUILD is taken from the command line only, since conda's compilers export a variable of that name.
BUILD := build
CFLAGS ?= -O2
PYTHON ?= python3

.PHONY: all compile check test random verify bench demo clean distclean FORCE
.SECONDARY:
.DELETE_ON_ERROR:
.SUFFIXES:
all:

files = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

ifeq ($(filter clean distclean,$(MAKECMDGOALS))$(filter-out 0,$(MAKELEVEL)),)
  # nproc would repeat OMP_NUM_THREADS, which MPI users set to 1. A nested make shares the jobs of its parent.
  MAKEFLAGS += -j$(or $(JOBS),$(shell OMP_NUM_THREADS= nproc 2>/dev/null),2)
endif

# The script runs every time, but touches the file only when the PETSc has changed; every object depends on it.
ifneq ($(filter-out clean distclean dist format uninstall,$(or $(MAKECMDGOALS),all)),)
  include $(BUILD)/config.mk
endif
$(BUILD)/config.mk: FORCE
	@CC='$(if $(filter default,$(origin CC)),,$(CC))' sh config/configure.sh $(BUILD)

ifeq ($(origin CC),default)
  CC = $(PETSC_CC)
endif
MPIEXEC ?= $(PETSC_MPIEXEC)

include config/compile.mk

all: $(LIBRARY) $(SOLVE)
compile: all $(call objects,$(call files,problems tests tools tutorials bench verify,*.c))

RUN = SETKA_BUILD='$(abspath $(BUILD))' SETKA_MPIEXEC='$(MPIEXEC)' $(PYTHON)

# ONLY='word ...' keeps the test files whose path holds one of the words. A test in Python may start any program.
chosen = $(if $(ONLY),$(foreach file,$(1),$(if $(strip $(foreach word,$(ONLY),$(findstring $(word),$(file)))),$(file))),$(1))
test: all $(patsubst %.c,$(BUILD)/%,$(call chosen,$(TEST_SOURCES))) \
      $(if $(strip $(call chosen,$(call files,tests,test_*.py))),$(TUTORIALS) $(BENCHMARKS) \
        $(BUILD)/tests/random/test_random)
	@$(RUN) tests/run.py $(ONLY)

check:
	@$(MAKE) --no-print-directory test ONLY=tests/sys

random: $(BUILD)/tests/random/test_random
	@OMP_NUM_THREADS=1 $(if $(RANKS),$(MPIEXEC) -n $(RANKS)) $< -seed $(or $(SEED),1) -count $(or $(COUNT),10000) \
	  $(if $(TYPE),-type $(TYPE))

verify: all $(VERIFY)
	@$(RUN) verify/run.py $(VERIFY) $(ONLY)

bench: all $(BENCHMARKS)
	@$(RUN) bench/run.py $(ONLY)

demo: all $(BUILD)/bench/box $(BUILD)/bench/pipe
	@$(RUN) bench/demo.py

# clean keeps a PETSc that make installed.
clean:
	rm -rf $(filter-out $(BUILD)/petsc,$(wildcard $(BUILD)/*))
distclean:
	rm -rf $(BUILD)

include config/audit.mk config/install.mk config/lint.mk
