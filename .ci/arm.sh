#!/bin/bash
# arm.sh ROOT: unpacks Debian's PETSc for aarch64 into ROOT, with all that it loads, for a cross compiler and qemu.
# apt keeps its state below ROOT, so the packages of this machine are left alone.
set -euo pipefail
root=$1
[ ! -f "$root/installed" ] || exit 0

rm -rf "$root"
mkdir -p "$root"/apt/{lists,archives}/partial
touch "$root/apt/status"
apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)"
  -o "Dir::State=$root/apt" -o "Dir::State::status=$root/apt/status" -o "Dir::Cache=$root/apt")
"${apt[@]}" update
"${apt[@]}" install -y --download-only --no-install-recommends libpetsc-real3.18
# Of these only the headers are wanted, and not the compilers that they depend on.
(cd "$root/apt/archives" && "${apt[@]}" download libpetsc-real3.18-dev libpetsc3.18-dev-common libopenmpi-dev zlib1g-dev)
for package in "$root"/apt/archives/*.deb; do dpkg-deb -x "$package" "$root"; done
rm -rf "$root/apt"

# What the packages' scripts would link, and what config/configure.sh would learn from mpicc.
libraries=$root/usr/lib/aarch64-linux-gnu
petsc=$root/usr/lib/petscdir/petsc3.18/aarch64-linux-gnu-real
ln -s blas/libblas.so.3 lapack/liblapack.so.3 "$libraries"
ln -sf "$root/lib/aarch64-linux-gnu/libz.so.1" "$libraries/libz.so"
ln -s "$petsc" "$root/petsc"
sed -i "s|^prefix=|&$root|; s|^Libs: .*|& -Wl,--allow-shlib-undefined|" "$petsc/lib/pkgconfig/PETSc.pc"
cat >"$petsc/lib/petsc/conf/petscvariables" <<END
CC = aarch64-linux-gnu-gcc
MPI_INCLUDE = -I$libraries/openmpi/include -I$root/usr/include
MPI_LIB = -L$libraries $libraries/libmpi.so.40
BLASLAPACK_LIB = $libraries/liblapack.so.3 $libraries/libblas.so.3
END
touch "$root/installed"
