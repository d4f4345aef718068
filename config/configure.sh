#!/bin/sh
# configure.sh BUILD: writes BUILD/config.mk, the flags of the PETSc in use. It leaves the file alone if nothing changed.
set -eu
build=$1
mkdir -p "$build"

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}
have() { command -v "$1" >/dev/null; }
petsc_variable() { sed -n "s/^$1 = *//p" "$petsc/lib/petsc/conf/petscvariables" | head -n 1; }

# pc_field FILE NAME: a field of a pkg-config file, so that the build needs no pkg-config when PETSC_DIR is set.
pc_field() {
  value=$(sed -n "s/^$2: *//p" "$1")
  for name in includedir libdir exec_prefix prefix; do
    value=$(printf '%s\n' "$value" | sed "s|\${$name}|$(sed -n "s/^$name=//p" "$1")|g")
  done
  echo "$value"
}

# Only the paths of foreign flags are taken: a -march among them would tie the kernels to one processor.
include_flags() {
  printf '%s\n' "$@" | awk '/^-I./ && $0 != "-I/usr/include" && !seen[$0]++ { printf "-isystem %s ", substr($0, 3) }'
}
link_flags() {
  printf '%s\n' "$@" | awk '
    /^-L./ && !seen[$0]++ { printf "%s -Wl,-rpath,%s ", $0, substr($0, 3) }
    /^(-l.|-pthread$|\/.*\.(so[.0-9]*|a|dylib)$)/ && !seen[$0]++ { printf "%s ", $0 }'
}

# The folder of a SLEPc that belongs to this PETSc, if there is one.
find_slepc() {
  [ "${SLEPC_DIR:-}" != none ] || return 0
  if [ -n "${SLEPC_DIR:-}" ]; then
    set -- "$SLEPC_DIR/${PETSC_ARCH:-}" "$SLEPC_DIR"
  else
    set -- "$petsc"
    if grep -qsxF "PETSC_PREFIX := $petsc" "$build/config.mk"; then
      set -- "$@" "$(sed -n 's/^SLEPC_PREFIX := //p' "$build/config.mk")"
    fi
    folder=$(${PKG_CONFIG:-pkg-config} --variable=libdir PETSc 2>/dev/null) || folder=
    if [ -d "$folder" ] && [ "$(cd "$folder/.." && pwd -P)" = "$petsc" ]; then
      folder=$(${PKG_CONFIG:-pkg-config} --variable=libdir SLEPc 2>/dev/null) && set -- "$@" "${folder%/*}"
    fi
  fi
  for folder; do
    if [ -n "$folder" ] && [ -f "$folder/lib/pkgconfig/SLEPc.pc" ]; then
      (cd "$folder" && pwd -P)
      return
    fi
  done
  [ -z "${SLEPC_DIR:-}" ] || fail "SLEPC_DIR=$SLEPC_DIR names no built SLEPc. Correct it, or set SLEPC_DIR=none."
}

# PETSc's MPI wrapper for CC, CXX or FC, and the command line that it stands for.
wrapper() {
  program=$(petsc_variable "$1")
  if [ -f "$petsc/bin/$program" ]; then echo "$petsc/bin/$program"; else echo "$program"; fi
}
wrapped() { $(wrapper "$1") -show 2>/dev/null || true; }

# compiler NAME DEFAULT: the compiler behind the wrapper, else the wrapper, else the default.
compiler() {
  line=$(wrapped "$1")
  line=${line:-$(wrapper "$1")}
  for program in "$petsc/bin/${line%% *}" "${line%% *}"; do
    if [ -n "$line" ] && have "$program"; then
      echo "$program"
      return
    fi
  done
  echo "$2"
}

# links HEADER CALL FLAGS...
links() {
  printf '#include <%s>\nint main(void) { return !%s; }\n' "$1" "$2" >"$build/probe.c"
  shift 2
  $cc "$build/probe.c" "$@" -o "$build/probe" >"$build/probe.log" 2>&1
}

petsc=$(sh "$(dirname "$0")/find-petsc.sh" "$build")
case $petsc in *' '*) fail "make cannot use a PETSc whose path has a space: $petsc. Choose BUILD=/a/path/without/one." ;; esac
slepc=$(find_slepc)
pc=$petsc/lib/pkgconfig/PETSc.pc
fingerprint="# $petsc $slepc $(cat "$0" "$pc" "$petsc/include/petscconf.h" ${slepc:+"$slepc/lib/pkgconfig/SLEPc.pc"} | cksum)"
if grep -qsxF "$fingerprint" "$build/config.mk"; then exit 0; fi

version=$(pc_field "$pc" Version)
echo "$version" | awk -F. '{ exit !($1 > 3 || $2 >= 18) }' ||
  fail "setka needs PETSc 3.18 or later, but $petsc holds $version. Name a newer one with PETSC_DIR."
grep -q 'define PETSC_USE_SHARED_LIBRARIES' "$petsc/include/petscconf.h" ||
  fail "The PETSc in $petsc has no shared library, which a plugin needs. Configure it with --with-shared-libraries."
grep -q 'define PETSC_USE_REAL_DOUBLE' "$petsc/include/petscconf.h" ||
  fail "setka needs a PETSc in double precision, but that in $petsc has another. Configure it with --with-precision=double."

cc=${CC:-$(compiler CC cc)}
have "${cc%% *}" || fail "There is no C compiler \"$cc\". Install gcc or clang (Debian: apt-get install gcc), or set CC."
mpi="$(wrapped CC | cut -s -d ' ' -f 2-) $(petsc_variable MPI_INCLUDE) $(petsc_variable MPI_LIB)"
slepc_flags=
if [ -n "$slepc" ]; then
  slepc_flags="$(pc_field "$slepc/lib/pkgconfig/SLEPc.pc" Cflags) $(pc_field "$slepc/lib/pkgconfig/SLEPc.pc" Libs)"
fi
flags="$slepc_flags $(pc_field "$pc" Cflags) $(pc_field "$pc" Libs) $mpi"
mpiexec=$(petsc_variable MPIEXEC | sed "s|\${PETSC_DIR}|$(sed -n 's/^prefix=//p' "$pc")|")
if [ -f "$petsc/bin/${mpiexec%% *}" ]; then mpiexec=$petsc/bin/$mpiexec; fi

# shellcheck disable=SC2046,SC2086 # These are lists of words.
{
  cflags=$(include_flags $flags $(petsc_variable PETSC_CC_INCLUDES))
  # Programs written against the public headers alone need this one line of src/sys/compat.h.
  case $version in 3.18*) cflags="$cflags-DPETSC_SUCCESS=0" ;; esac
  libs="$(link_flags $flags $(petsc_variable BLASLAPACK_LIB))-lm"
  # conda's compilers link against an older C library than the one that its MPI needs.
  if grep -q -e --allow-shlib-undefined "$pc"; then libs="$libs -Wl,--allow-shlib-undefined"; fi
  links petscksp.h 'PetscInitializeNoArguments()' $cflags $libs ||
    fail "$cc cannot build a program with the PETSc in $petsc:" "$(cat "$build/probe.log")"
  [ -z "$slepc" ] || links slepceps.h 'SlepcInitializeNoArguments()' $cflags $libs ||
    fail "The SLEPc in $slepc does not fit the PETSc in $petsc. Correct SLEPC_DIR, or set it to none." "$(cat "$build/probe.log")"
  fortran=$(wrapped FC | cut -s -d ' ' -f 2-)
  fortran_flags=$(include_flags $flags $fortran | sed 's/-isystem /-I/g')
  fortran_libs=$(link_flags $fortran)
  hypre=$(link_flags $(petsc_variable HYPRE_LIB))
}
# glibc before 2.19, which conda's compilers build for, does not know _DEFAULT_SOURCE.
libc_flags=
links math.h M_PI -std=c11 -D_DEFAULT_SOURCE || libc_flags=-D_GNU_SOURCE
rm -f "$build/probe" "$build/probe.c" "$build/probe.log"

cat >"$build/config.mk" <<END
$fingerprint
PETSC_PREFIX := $petsc
PETSC_VERSION := $version
SLEPC_PREFIX := $slepc
PETSC_CC := $(compiler CC cc)
PETSC_CXX := $(compiler CXX c++)
PETSC_FC := $(compiler FC gfortran)
PETSC_CFLAGS := $cflags
PETSC_LIBS := $libs
PETSC_FFLAGS := $fortran_flags
PETSC_FLIBS := $fortran_libs
PETSC_MPIEXEC := $mpiexec
HYPRE_LIBS := $hypre
LIBC_FLAGS := $libc_flags
END
echo "Using PETSc $version in $petsc, ${slepc:+SLEPc in }${slepc:-no SLEPc}"
