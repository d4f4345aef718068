# The linters. ONLY='word ...' keeps the files whose path holds one of the words, as for the tests.
.PHONY: lint format lint-format lint-python lint-shell

FOLDERS := include src problems tests tools tutorials bench verify
C_FILES = $(strip $(call chosen,$(call files,$(FOLDERS),*.[ch]) $(call files,$(FOLDERS),*.cpp)))
PYTHON_FILES = $(strip $(call chosen,$(call files,$(FOLDERS),*.py)))
SHELL_FILES = $(strip $(call chosen,$(call files,config packaging .ci,*.sh) $(wildcard .ci/run)))

lint: lint-format lint-python lint-shell $(patsubst %,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES)))

lint-format:
	$(if $(C_FILES),$(Q)clang-format --dry-run -Werror $(C_FILES))

# The folders of scripts reuse module names, so mypy takes them one at a time.
lint-python:
	$(if $(PYTHON_FILES),$(Q)ruff check -q $(PYTHON_FILES) && ruff format -q --diff $(PYTHON_FILES))
	$(Q)$(foreach folder,$(FOLDERS),$(if $(filter $(folder)/%,$(PYTHON_FILES)), \
	  MYPYPATH=$(folder):tests mypy --no-error-summary $(filter $(folder)/%,$(PYTHON_FILES)) &&)) true

lint-shell:
	$(if $(SHELL_FILES),$(Q)shellcheck $(SHELL_FILES))

$(BUILD)/tidy/%.c.ok: %.c $(BUILD)/obj/%.o .clang-tidy
	$(call step,TIDY,$<)
	$(Q)clang-tidy --quiet $< -- $(call flags,$<) -fno-caret-diagnostics && touch $@

format:
	$(if $(C_FILES),clang-format -i $(C_FILES))
	$(if $(PYTHON_FILES),ruff format -q $(PYTHON_FILES))
