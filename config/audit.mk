# The test suite under instruments, each in a build folder of its own. All take ONLY, as make test does.
.PHONY: sanitize leaks coverage

SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
# With debugging information and all checks inlined, one variant of the kernels takes minutes to compile, and not seconds.
# So they leave their pointers and indices to the address sanitizer.
LIGHTER := -Og -g0 --param asan-instrumentation-with-call-threshold=0 -fno-sanitize-address-use-after-scope \
           -fno-sanitize=pointer-overflow,null,alignment,object-size,bounds,signed-integer-overflow
again = $(MAKE) --no-print-directory PETSC_DIR=$(PETSC_PREFIX) SLEPC_DIR=$(or $(SLEPC_PREFIX),none)

# PetscMalloc2() and its like would put several arrays into one block, and hide an overrun from one into the next.
# A leak gets an exit status that no test expects.
sanitize:
	+@SETKA_TEST_CFLAGS='$(SANITIZERS)' SETKA_TEST_TIMEOUT=1200 SETKA_TEST_OPTIONS='-malloc_coalesce 0' \
	  UBSAN_OPTIONS=print_stacktrace=1 \
	  ASAN_OPTIONS='suppressions="$(CURDIR)/tests/support/address.supp":$(ASAN_OPTIONS)' \
	  LSAN_OPTIONS='suppressions="$(CURDIR)/tests/support/leaks.supp":print_suppressions=0:exitcode=86' \
	  $(again) test BUILD=$(BUILD)/sanitize CFLAGS='-Og -g $(SANITIZERS)' KERNEL_CFLAGS='$(LIGHTER)'

# -malloc_debug walks over all blocks at each allocation, so a program with many solvers or refined meshes needs minutes.
leaks:
	+@SETKA_TEST_TIMEOUT=1800 SETKA_TEST_OPTIONS='-malloc_debug -malloc_dump' $(again) test

coverage:
	@rm -f $(call files,$(BUILD)/coverage,*.gcda)
	+@$(again) test BUILD=$(BUILD)/coverage CFLAGS='-O0 --coverage' KERNEL_CFLAGS=-Og
	@$(PYTHON) tests/coverage.py $(BUILD)/coverage/obj/src
