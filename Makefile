PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# Intel's CPU runtime comes as wheels, which do not register it with the OpenCL loader.
INTEL := $(CURDIR)/.venv-intel
ON_INTEL := LD_LIBRARY_PATH="$(INTEL)/lib" OCL_ICD_VENDORS="$(INTEL)/vendors" PYOPENCL_CTX="intel(r) opencl"

# DOLFINx comes as a community wheel, for Python 3.12 or later, with MPI and PETSc beside it.
DOLFINX := $(CURDIR)/.venv-dolfinx
WITH_DOLFINX := LD_LIBRARY_PATH="$(DOLFINX)/lib" "$(DOLFINX)/bin/python"

LOWEST := $(CURDIR)/.venv-lowest
# The readers and writers, a survey with its gradient, and the plugins' transfers and forms.
LOWEST_TESTS := tests/io tests/jobs/test_locks.py tests/cli/test_gradient_command.py \
	tests/plugins/test_skfem.py::test_fields_go_exactly_to_a_finer_basis_and_back \
	tests/plugins/test_ufl.py::test_ufl_sipg_is_ipdg_in_as_many_sweeps

.PHONY: demo test test-slow gpu-counts lint test-intel test-dolfinx test-lowest check-device benchmark benchmark-dolfinx tables

demo: .venv/runtime  ## the paper's expanding wave, with pictures
	$(BIN)/mrdg-cl run examples/example4_expanding_wave_2d.toml --out results/demo --overwrite
	@echo "Look at results/demo/field.png and results/demo/elements.png"

test: .venv/dev  ## every feature, quickly
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: .venv/torch  ## the GPU schedule, Oclgrind, more shapes and precisions, and long runs
	$(PYTEST) -m slow $(ARGS)

gpu-counts: .venv/dev  ## compiles every kernel for two GPUs, and counts; spills and much private or constant memory fail it
	$(BIN)/python benchmarks/gpu_counts.py $(ARGS)

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

test-intel: .venv/dev $(INTEL)/vendors  ## the kernel tests on Intel's CPU runtime
	$(ON_INTEL) $(PYTEST) -m kernels $(ARGS)

test-dolfinx: $(DOLFINX)/ready  ## the plugins against DOLFINx's own assembly
	$(WITH_DOLFINX) -c "import dolfinx"
	$(WITH_DOLFINX) -m pytest -q tests/plugins/test_dolfinx.py $(ARGS)

test-lowest: $(LOWEST)/ready  ## solves and the readers, on the lowest declared version of each dependency
	"$(LOWEST)/bin/python" -m pytest -q -m "not slow" -k "not obspy" $(LOWEST_TESTS) $(ARGS)

check-device: .venv/dev  ## every kernel test and the benchmark on the default device, or that of PYOPENCL_CTX
	$(BIN)/mrdg-cl devices
	$(BIN)/pytest -q -n 2 -m kernels --every-shape
	$(BIN)/pytest -q -rs tests/device/test_oclgrind.py
	$(BIN)/python benchmarks/speed.py $(ARGS)

benchmark: .venv/dev
	$(BIN)/python benchmarks/speed.py $(ARGS)

benchmark-dolfinx: $(DOLFINX)/ready
	$(WITH_DOLFINX) benchmarks/against_dolfinx.py $(ARGS)

tables: .venv/runtime  ## every row of the paper's tables
	$(BIN)/python benchmarks/paper_tables.py $(ARGS)

.venv/runtime: pyproject.toml
	$(PYTHON) -m venv .venv || { echo "This needs Python 3.11 or later with venv (Debian: apt-get install python3-venv)."; exit 1; }
	$(PIP) --editable .
	sh .ci/ensure-opencl $(BIN)/python
	touch $@

.venv/dev: .venv/runtime
	$(PIP) --editable ".[ufl,skfem,segy,models,mpi,dev]"
	touch $@

# PyTorch is large, so only the slow tests take it.
.venv/torch: .venv/dev
	$(PIP) torch==2.13.0
	touch $@

$(DOLFINX)/ready: pyproject.toml
	python=$$(sh .ci/recent-python) && "$$python" -m venv "$(DOLFINX)"
	"$(DOLFINX)/bin/python" -m pip install --quiet --disable-pip-version-check \
		dolfinx-solver-real==0.11.0.post0 hypothesis pytest --editable .
	sh .ci/ensure-opencl "$(DOLFINX)/bin/python"
	touch "$@"

$(LOWEST)/ready: pyproject.toml | .venv/runtime
	$(PYTHON) -m venv --without-pip "$(LOWEST)"
	$(PYTHON) .ci/lowest_versions.py > "$(LOWEST)/requirements.txt"
	$(BIN)/python -m pip --python "$(LOWEST)/bin/python" install --quiet --disable-pip-version-check --no-compile --prefer-binary \
		--requirement "$(LOWEST)/requirements.txt" --editable . hypothesis pytest
	touch "$@"

$(INTEL)/vendors:
	$(PYTHON) -m venv "$(INTEL)"
	"$(INTEL)/bin/python" -m pip install --quiet --disable-pip-version-check intel-opencl-rt intel-cmplr-lib-rt
	mkdir "$@" && echo "$(INTEL)/lib/libintelocl.so" > "$@/intel.icd"
