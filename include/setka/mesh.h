/* Nested triangle and tetrahedron meshes. */
#pragma once

#include <setka/export.h>
