#!/bin/sh
# install-petsc.sh PREFIX: installs PETSc, SLEPc and MPICH from conda-forge, with whichever conda client is on PATH.
set -eu
prefix=$1

for tool in micromamba mamba conda; do
  command -v $tool >/dev/null || continue
  echo "Installing PETSc, SLEPc and MPICH from conda-forge into $prefix with $tool."
  rm -rf "$prefix"
  $tool create -q -y -p "$prefix" --override-channels -c conda-forge \
    'petsc=3.25.*=real_*' 'slepc=3.25.*=real_*' mpich pkg-config zlib && exit 0
  rm -rf "$prefix"
  echo "$tool could not install PETSc."
done
echo "There is no working micromamba, mamba or conda on PATH."
exit 1
