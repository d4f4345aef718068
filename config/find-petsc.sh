#!/bin/sh
# find-petsc.sh BUILD: prints the folder that holds lib/pkgconfig/PETSc.pc, and installs a PETSc if there is none.
set -eu
build=$1
debian_packages='libpetsc-real-dev libslepc-real-dev zlib1g-dev pkg-config'

say() { printf '%s\n' "$@" >&2; }
have() { command -v "$1" >/dev/null; }

accept() {
  [ -n "$1" ] && [ -f "$1/lib/pkgconfig/PETSc.pc" ] || return 0
  (cd "$1" && pwd -P)
  exit 0
}

try_pkg_config() {
  folder=$(${PKG_CONFIG:-pkg-config} --variable=libdir PETSc 2>/dev/null) || return 0
  accept "${folder%/*}"
}

install_with_apt() {
  have apt-get || return 0
  sudo=
  [ "$(id -u)" = 0 ] || sudo=sudo
  if [ -z "${CI:-}" ]; then
    printf 'Run "%sapt-get install %s"? [y/N] ' "${sudo:+sudo }" "$debian_packages" >&2
    read -r answer || say ""
    case ${answer:-} in [yY]*) ;; *) return 0 ;; esac
  fi
  # shellcheck disable=SC2086
  $sudo apt-get update >&2 && $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y $debian_packages >&2 || return 0
  try_pkg_config
}

if [ -n "${PETSC_DIR:-}" ]; then
  accept "$PETSC_DIR/${PETSC_ARCH:-}"
  accept "$PETSC_DIR"
  say "PETSC_DIR=$PETSC_DIR and PETSC_ARCH=${PETSC_ARCH:-} name no built PETSc: there is no lib/pkgconfig/PETSc.pc." \
    "Correct them, or unset both to let setka find or install a PETSc."
  exit 1
fi

# With nothing named, stay with the last choice: "sudo make install" must not switch to another PETSc.
[ -n "${PKG_CONFIG_PATH:-}" ] || accept "$(sed -n 's/^PETSC_PREFIX := //p' "$build/config.mk" 2>/dev/null)"
[ -z "${PKG_CONFIG_PATH:-}" ] || try_pkg_config
accept "$build/petsc"
accept "${CONDA_PREFIX:-}"
try_pkg_config
say "No PETSc found."
if sh "$(dirname "$0")/install-petsc.sh" "$(cd "$build" && pwd -P)/petsc" >&2; then accept "$build/petsc"; fi
install_with_apt
say "setka needs PETSc 3.18 or later. Do one of these, then run make again:" \
  "  name the one you have:  export PETSC_DIR=/path/to/petsc PETSC_ARCH=its-arch" \
  "  Debian or Ubuntu:       sudo apt-get install $debian_packages" \
  "  any other system:       put micromamba, mamba or conda on PATH; make then installs PETSc into $build/petsc"
exit 1
