# What is built from which sources, and with which flags. V=1 shows the commands; WERROR=1 makes warnings errors.
LIBRARY := $(BUILD)/lib/libsetka.so
SOLVE := $(if $(wildcard tools/setka-solve/main.c),$(BUILD)/bin/setka-solve)
VERIFY := $(if $(wildcard verify/*.c),$(BUILD)/verify/verify)
TEST_SOURCES := $(call files,tests,test_*.c)
TESTS := $(patsubst %.c,$(BUILD)/%,$(TEST_SOURCES))
TUTORIALS := $(patsubst %.c,$(BUILD)/%,$(wildcard tutorials/*.c))
BENCHMARKS := $(patsubst %.c,$(BUILD)/%,$(wildcard bench/*.c))

X86 := $(filter x86_64% amd64%,$(shell $(CC) -dumpmachine 2>/dev/null))
OBJECTS_library := $(call objects,$(filter-out $(if $(X86),,$(call files,src/kernel/variants,*avx*)),$(call files,src,*.c)))
OBJECTS_problems := $(call objects,$(call files,problems,*.c))
OBJECTS_fixtures := $(call objects,$(filter-out $(TEST_SOURCES),$(call files,tests,*.c)))
OBJECTS_solve := $(call objects,$(filter-out %/main.c,$(call files,tools/setka-solve,*.c)))
OBJECTS_bench := $(call objects,$(wildcard bench/*/*.c))
OBJECTS_verify := $(call objects,$(call files,verify,*.c))

LANGUAGE := -std=c11 -D_DEFAULT_SOURCE $(LIBC_FLAGS) -Wall -Wextra
KERNEL_CFLAGS := -O3
FEATURES := $(if $(SLEPC_PREFIX),-DSETKA_HAVE_SLEPC)

# Kernels see nothing of PETSc, and choose their instruction sets in source, never by -march. Programs see the public
# headers alone, but the project's own are given compat.h, so that it stays the one place for PETSc's versions.
FLAGS_kernel := -Isrc $(KERNEL_CFLAGS) -ffp-contract=fast -fno-math-errno -Wno-psabi
FLAGS_tutorials := -Iinclude $(FEATURES) $(PETSC_CFLAGS)
FLAGS_src := -Isrc $(FLAGS_tutorials)
FLAGS_programs := -I. -include src/sys/compat.h $(FLAGS_tutorials)
FLAGS_tests := -Isrc -Itests $(FLAGS_programs)
area = $(if $(filter src/kernel/%,$(1)),kernel,$(firstword $(subst /, ,$(1))))
flags = $(LANGUAGE) $(or $(FLAGS_$(call area,$(1))),$(FLAGS_programs))
user_flags = $(filter-out $(if $(filter kernel,$(call area,$(1))),-O% -march=% -mtune=%),$(CFLAGS) $(CPPFLAGS))

step = @mkdir -p $(@D) $(if $(V)$(findstring s,$(firstword -$(MAKEFLAGS))),,&& echo '  $(1) $(2)')
Q = $(if $(V),,@)
LINK = $(Q)$(CC) $(CFLAGS) $(filter %.o %.a,$^) -o $@
WITH_LIBRARY = -L$(BUILD)/lib -Wl,-rpath,'$$ORIGIN/../lib' -lsetka

$(BUILD)/obj/%.o: %.c $(BUILD)/config.mk config/compile.mk
	$(call step,CC,$<)
	$(Q)$(CC) -fPIC -fvisibility=hidden -MMD -MP $(if $(WERROR),-Werror) $(call user_flags,$<) $(call flags,$<) -c $< -o $@

# A list changes when a source is added or removed, so that no stale object stays linked.
$(BUILD)/obj/%.list: FORCE
	@mkdir -p $(@D) && echo $(OBJECTS_$*) | cmp -s - $@ || echo $(OBJECTS_$*) >$@

.SECONDEXPANSION:
$(BUILD)/obj/%.a: $$(OBJECTS_$$*) $(BUILD)/obj/%.list
	$(Q)rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)

$(LIBRARY): $(OBJECTS_library) $(BUILD)/obj/library.list
	$(call step,LD,$@)
	$(LINK) -shared -Wl,-soname,$(@F) $(PETSC_LIBS) $(LDFLAGS)

$(BUILD)/bin/setka-solve: $(call objects,tools/setka-solve/main.c) $(BUILD)/obj/solve.a $(LIBRARY)
	$(call step,LD,$@)
	$(LINK) $(WITH_LIBRARY) $(PETSC_LIBS) -lz $(LDFLAGS)

$(BUILD)/verify/verify: $(OBJECTS_verify) $(BUILD)/obj/verify.list $(BUILD)/obj/problems.a $(LIBRARY)
	$(call step,LD,$@)
	$(LINK) $(WITH_LIBRARY) $(PETSC_LIBS) $(LDFLAGS)

$(TUTORIALS): $(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/obj/problems.a $(LIBRARY)
	$(call step,LD,$@)
	$(LINK) $(WITH_LIBRARY) $(PETSC_LIBS) $(LDFLAGS)

$(BENCHMARKS): $(BUILD)/%: $(BUILD)/obj/%.o $(BUILD)/obj/bench.a $(BUILD)/obj/problems.a $(LIBRARY)
	$(call step,LD,$@)
	$(LINK) $(WITH_LIBRARY) $(PETSC_LIBS) $(HYPRE_LIBS) $(LDFLAGS)

# A test links the objects themselves, so that it can reach the hidden functions of the part under test.
$(TESTS): $(BUILD)/%: $(BUILD)/obj/%.o $(OBJECTS_library) $(BUILD)/obj/library.list \
                      $(BUILD)/obj/fixtures.a $(BUILD)/obj/solve.a $(BUILD)/obj/problems.a
	$(call step,LD,$@)
	$(LINK) $(PETSC_LIBS) -lz $(LDFLAGS)

-include $(call files,$(BUILD)/obj,*.d)
