/* The widest vectors, in bits, that the processor has and the operating system keeps:
   512 for SB_AVX512 of vecmath.h, 256 for SB_AVX2, else 0. */
#ifndef SB_PROCESSOR_H
#define SB_PROCESSOR_H

#if (defined(__x86_64__) || defined(_M_X64)) && !defined(_M_ARM64EC)

#if defined(__GNUC__) || defined(__clang__)
static void sb_cpuid(int *words, int leaf)
{
    __asm__ volatile("cpuid" : "=a"(words[0]), "=b"(words[1]), "=c"(words[2]), "=d"(words[3])
                             : "a"(leaf), "c"(0));
}

static unsigned sb_kept_registers(void)
{
    unsigned low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return low;
}
#else
#include <immintrin.h>
#include <intrin.h>
static void sb_cpuid(int *words, int leaf) { __cpuidex(words, leaf, 0); }
static unsigned sb_kept_registers(void) { return (unsigned)_xgetbv(0); }
#endif

#ifdef __APPLE__
#include <sys/sysctl.h>
/* macOS keeps the widest registers only from their first use, so it has to be asked. */
static int sb_keeps_on_demand(void)
{
    int answer = 0;
    size_t size = sizeof answer;
    return sysctlbyname("hw.optional.avx512f", &answer, &size, NULL, 0) == 0 && answer;
}
#else
static int sb_keeps_on_demand(void) { return 0; }
#endif

static int sb_all(unsigned word, unsigned bits) { return (word & bits) == bits; }

static int sb_widest(void)
{
    const unsigned fma_osxsave_avx = 1u << 12 | 1u << 27 | 1u << 28;
    const unsigned bmi_avx2_bmi2 = 1u << 3 | 1u << 5 | 1u << 8;
    const unsigned f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    int words[4];
    sb_cpuid(words, 0);
    if (words[0] < 7)
        return 0;
    sb_cpuid(words, 1);
    if (!sb_all(words[2], fma_osxsave_avx) || !sb_all(sb_kept_registers(), 0x06))
        return 0;
    sb_cpuid(words, 7);
    if (!sb_all(words[1], bmi_avx2_bmi2))
        return 0;
    if (!sb_all(words[1], f_dq_cd_bw_vl))
        return 256;
    return sb_all(sb_kept_registers(), 0xe0) || sb_keeps_on_demand() ? 512 : 256;
}

#else
static int sb_widest(void) { return 0; }
#endif

#endif
