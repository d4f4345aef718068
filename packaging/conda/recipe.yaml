# rattler-build build --recipe packaging/conda -c conda-forge --output-dir DIR
package:
  name: setka
  version: 0.1.0

source:
  path: ../..

build:
  number: 0
  script: make install PREFIX="$PREFIX" PETSC_DIR="$PREFIX" SLEPC_DIR="$PREFIX" BUILD=build-conda

requirements:
  build:
    - ${{ compiler('c') }}
    - ${{ stdlib('c') }}
    - make
  host:
    - petsc ${{ petsc }}.* real_*
    - slepc ${{ petsc }}.* real_*
    - ${{ mpi }}
    - zlib
    - libblas * *netlib
    - liblapack * *netlib

tests:
  - package_contents:
      bin: [setka-solve]
      include: [setka.h]
      files: [lib/libsetka.so, lib/pkgconfig/setka.pc]
  - script:
      - printf '%%%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 -1\n2 2 2\n' >small.mtx
      - setka-solve small.mtx -pc_type gmg

about:
  summary: Multigrid, domain decomposition and Krylov methods for PETSc
  license: BSD-2-Clause
  license_file: LICENSE
