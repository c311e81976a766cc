#ifdef STREWN_X86_LEVELS
#include <cpuid.h>

/* For features that __builtin_cpu_supports does not name in every compiler. */
static int has_in_ecx(unsigned leaf, unsigned bits)
{
    unsigned eax, ebx, ecx, edx;
    return __get_cpuid(leaf, &eax, &ebx, &ecx, &edx) && (ecx & bits) == bits;
}

/* The levels of the x86-64 psABI. The builtin also checks that the system saves the wide registers. */
static int has_level_2(void)
{
    return has_in_ecx(1, bit_SSE3 | bit_SSSE3 | bit_SSE4_1 | bit_SSE4_2 | bit_POPCNT | bit_CMPXCHG16B) &&
           has_in_ecx(0x80000001, bit_LAHF_LM);
}

static int has_level_3(void)
{
    return __builtin_cpu_supports("avx") && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
           __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2") &&
           has_in_ecx(1, bit_MOVBE | bit_F16C | bit_OSXSAVE) && has_in_ecx(0x80000001, bit_LZCNT);
}

static int has_level_4(void)
{
    return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
           __builtin_cpu_supports("avx512cd") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl");
}
#endif

/* The best x86-64 level (1, 3 or 4) that both this build and this processor have. */
int strewn_best_vector_level(void)
{
#ifdef STREWN_X86_LEVELS
    /* Asking takes tens of microseconds in a virtual machine. */
    static _Atomic int level;
    if (!level) {
        __builtin_cpu_init();
        level = has_level_2() && has_level_3() ? (has_level_4() ? 4 : 3) : 1;
    }
    return level;
#else
    return 1;
#endif
}
