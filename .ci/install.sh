#!/bin/bash
# install.sh CACHE: installs what .ci/run needs on Debian 12, unless it is there.
# Conda environments, and a PETSc for aarch64, go into CACHE.
set -euo pipefail
cache=$1

packages=(gcc g++ gfortran make cmake pkg-config ccache python3 clang-format clang-tidy shellcheck zlib1g-dev
  libpetsc-real-dev libslepc-real-dev python3-petsc4py-real libpetsc3.18-dev-examples
  libpetsc64-real-dev libpetsc-complex-dev libslepc-complex3.18-dev
  gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user)
present=$(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>/dev/null | grep -cx installed) || true
if ((present < ${#packages[@]})); then
  apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o Dpkg::Use-Pty=0)
  ((EUID == 0)) || apt=(sudo "${apt[@]}")
  "${apt[@]}" update
  "${apt[@]}" install -y --no-install-recommends "${packages[@]}" >/dev/null
fi

conda=$(command -v micromamba || command -v mamba || command -v conda) || {
  echo "Put micromamba, mamba or conda on PATH." >&2
  exit 1
}

# environment NAME PACKAGES...
environment() {
  local prefix=$cache/$1
  shift
  grep -qsxF "$*" "$prefix/installed" && return
  rm -rf "$prefix"
  "$conda" create -q -y -p "$prefix" --override-channels -c conda-forge "$@"
  echo "$*" >"$prefix/installed"
}

mkdir -p "$cache"
bash "$(dirname "$0")/arm.sh" "$cache/aarch64" &
arm=$!
environment petsc-3.25 'petsc=3.25.*=real_*' 'slepc=3.25.*=real_*' 'petsc4py=3.25.*' mpich
environment petsc-3.26 'petsc=3.26.*=real_*' mpich gfortran
environment fenicsx fenics-dolfinx=0.11 'petsc=3.25.*=real_*' mpich
environment lint ruff=0.16 mypy=2.3
wait "$arm"
