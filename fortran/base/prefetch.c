#include <stdint.h>

/* See cache.f90; Fortran has no way to say this. The addresses are integers, as they may lie beyond the matrix. */
void strewn_prefetch_below(int rows, int columns, const double *block, int stride)
{
    uintptr_t length = rows * sizeof *block, column = (uintptr_t)block + length;
    for (int j = 0; j < columns; j++, column += stride * sizeof *block)
        for (uintptr_t offset = 0; offset < length; offset += 64)
            __builtin_prefetch((const void *)(column + offset), 0, 2);
}
