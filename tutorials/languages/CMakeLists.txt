# PKG_CONFIG_PATH=PREFIX/lib/pkgconfig cmake -S . -B build && cmake --build build
cmake_minimum_required(VERSION 3.16)
project(poisson CXX)

find_package(PkgConfig REQUIRED)
pkg_check_modules(SETKA REQUIRED IMPORTED_TARGET setka)

add_executable(poisson poisson.cpp)
target_link_libraries(poisson PRIVATE PkgConfig::SETKA)
