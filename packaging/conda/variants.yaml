petsc: ["3.25"]
mpi: [mpich]
c_stdlib: [sysroot]
c_stdlib_version: ["2.17"]
