# Sources are found by wildcard; everything that is built goes under $(BUILD).
BUILD ?= build
PKG_CONFIG := PKG_CONFIG_PATH=$(PETSC_DIR)/lib/pkgconfig pkg-config
PETSC_CFLAGS := $(patsubst -I%,-isystem %,$(shell $(PKG_CONFIG) --cflags SLEPc PETSc)) -DSETKA_HAVE_SLEPC
PETSC_LIBS := $(shell $(PKG_CONFIG) --libs SLEPc PETSc) -lmpi -llapack -lblas -lm -Wl,-rpath,$(PETSC_DIR)/lib
MPIEXEC ?= $(PETSC_DIR)/bin/mpiexec

CFLAGS ?= -O2
COMPILE = $(CC) -std=c11 -D_DEFAULT_SOURCE -fPIC -fvisibility=hidden -Wall -Wextra -Werror -MMD -MP $(CFLAGS) -Iinclude
files = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

LIBRARY_OBJECTS := $(call objects,$(call files,src,*.c))
PROBLEM_OBJECTS := $(call objects,$(call files,problems,*.c))
SUPPORT_OBJECTS := $(call objects,$(filter-out $(call files,tests,test_*.c),$(call files,tests,*.c)))
TESTS := $(patsubst %.c,$(BUILD)/%,$(call files,tests,test_*.c))
TUTORIALS := $(patsubst %.c,$(BUILD)/%,$(wildcard tutorials/*.c))
LIBRARY := $(BUILD)/lib/libsetka.so

.PHONY: all test format clean
.SECONDARY:
all: $(LIBRARY)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(COMPILE) $(INCLUDES) -c $< -o $@
$(BUILD)/obj/%.o: INCLUDES = -I. $(PETSC_CFLAGS)
$(BUILD)/obj/src/%.o: INCLUDES = -Isrc $(PETSC_CFLAGS)
$(BUILD)/obj/tests/%.o: INCLUDES = -I. -Isrc -Itests $(PETSC_CFLAGS)
$(BUILD)/obj/src/kernel/%.o: INCLUDES = -Isrc -O3 -ffp-contract=fast

$(LIBRARY): $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	$(CC) -shared $^ $(PETSC_LIBS) -o $@
$(BUILD)/problems.a: $(PROBLEM_OBJECTS)
	rm -f $@ && $(AR) rcs $@ $^
$(BUILD)/support.a: $(SUPPORT_OBJECTS)
	rm -f $@ && $(AR) rcs $@ $^

# A test links the objects themselves, so that it can reach the hidden functions of the part under test.
$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(BUILD)/support.a $(BUILD)/problems.a $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	$(CC) $^ $(PETSC_LIBS) -o $@
$(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/problems.a $(LIBRARY)
	@mkdir -p $(@D)
	$(CC) $< $(BUILD)/problems.a -L$(BUILD)/lib -Wl,-rpath,$(abspath $(BUILD)/lib) -lsetka $(PETSC_LIBS) -o $@

# ONLY=word keeps the test files whose path holds that word.
test: $(LIBRARY) $(foreach t,$(TESTS),$(if $(findstring $(or $(ONLY),tests),$(t)),$(t))) $(if $(ONLY),,$(TUTORIALS))
	SETKA_BUILD=$(abspath $(BUILD)) SETKA_MPIEXEC='$(MPIEXEC)' python3 tests/run.py $(ONLY)

format:
	clang-format -i $(call files,include src tests problems tutorials bench verify tools,*.[ch])

clean:
	rm -rf $(BUILD)

-include $(call files,$(BUILD)/obj,*.d)
