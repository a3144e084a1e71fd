/* Which vector instructions an x86-64 CPU has, and its system lets programs use. */
#ifndef CTWI_CPU_H
#define CTWI_CPU_H
#include "simd/compiler.h"
#include <cpuid.h>

typedef enum { CPU_UNKNOWN, CPU_PLAIN, CPU_AVX2, CPU_AVX512 } cpu_level;

INLINE bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* The compilers' own test needs a runtime library that Windows builds lack. */
static cpu_level ask_cpu(void) {
    enum { AVX_STATE = 0x06, AVX512_STATE = 0xE6 };
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT | bit_PCLMUL) ||
        !__get_cpuid_count(7, 0, &a, &b, &c, &d))
        return CPU_PLAIN;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, AVX_STATE) || !has_all(b, bit_AVX2 | bit_BMI2))
        return CPU_PLAIN;
    return has_all(saved, AVX512_STATE) && has_all(b, bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL)
               ? CPU_AVX512
               : CPU_AVX2;
}

/* Asking is slow in a virtual machine. Threads that race here all store the same answer. */
static cpu_level cpu(void) {
    static int known;
    if (!__atomic_load_n(&known, __ATOMIC_RELAXED))
        __atomic_store_n(&known, (int)ask_cpu(), __ATOMIC_RELAXED);
    return (cpu_level)__atomic_load_n(&known, __ATOMIC_RELAXED);
}

#endif
