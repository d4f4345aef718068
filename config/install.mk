# Installing, and the source archive.
.PHONY: install uninstall dist distcheck

PREFIX ?= /usr/local
VERSION := $(shell sed -n 's/.*SETKA_VERSION "\(.*\)"/\1/p' include/setka.h)
ARCHIVE := $(BUILD)/setka-$(VERSION).tar.gz

# A shell leaves the tilde of PREFIX=~/x alone.
absolute = $(if $(filter /%,$(firstword $(1))),$(1),$(if $(filter ~%,$(1)),$(patsubst ~%,$(HOME)%,$(1)),$(CURDIR)/$(1)))
prefix = $(call absolute,$(PREFIX))
target = $(DESTDIR)$(prefix)

# A PETSc that make installed goes away with the checkout, so the installed library gets one of its own.
OWN_PETSC := $(filter $(PETSC_PREFIX),$(realpath $(BUILD)/petsc))
ifneq ($(OWN_PETSC),)
install:
	$(if $(DESTDIR),$(error DESTDIR needs a PETSc outside the build folder: name one with PETSC_DIR))
	@test -f '$(prefix)/lib/setka/petsc/lib/pkgconfig/PETSc.pc' || sh config/install-petsc.sh '$(prefix)/lib/setka/petsc'
	@$(MAKE) --no-print-directory install BUILD=$(BUILD)/installed PETSC_DIR='$(prefix)/lib/setka/petsc' SLEPC_DIR=
else
install: all
	$(Q)mkdir -p '$(target)/bin' '$(target)/include/setka' '$(target)/lib/pkgconfig' '$(target)/share/doc/setka'
	$(Q)install -m 755 $(LIBRARY) '$(target)/lib'
	$(Q)$(if $(SOLVE),install -m 755 $(SOLVE) '$(target)/bin')
	$(Q)install -m 644 include/setka.h '$(target)/include'
	$(Q)install -m 644 include/setka/*.h '$(target)/include/setka'
	$(Q)install -m 644 LICENSE CITATION.cff '$(target)/share/doc/setka'
	$(Q)sed -e 's|@PREFIX@|$(subst $() ,\\ ,$(prefix))|; s|@VERSION@|$(VERSION)|; s|@PETSC_PREFIX@|$(PETSC_PREFIX)|' \
	  -e 's|@PETSC_CFLAGS@|$(subst -isystem ,-I,$(PETSC_CFLAGS))|; s|@PETSC_LIBS@|$(PETSC_LIBS)|' \
	  packaging/setka.pc.in >'$(target)/lib/pkgconfig/setka.pc'
	$(Q)chmod 644 '$(target)/lib/pkgconfig/setka.pc'
	@echo 'Installed for PETSc $(PETSC_VERSION) in $(PETSC_PREFIX). Load it with -dll_append $(prefix)/lib/libsetka.so'
endif

uninstall:
	cd '$(target)' && rm -f bin/setka-solve include/setka.h lib/libsetka.so lib/pkgconfig/setka.pc
	cd '$(target)' && rm -rf include/setka lib/setka share/doc/setka

dist:
	@mkdir -p $(BUILD)
	git archive --prefix=setka-$(VERSION)/ -o $(ARCHIVE) HEAD

# ONLY=archive, clone or conda chooses the ways of installing.
distcheck: dist
	@$(RUN) tests/distcheck.py '$(abspath $(ARCHIVE))' $(ONLY)
