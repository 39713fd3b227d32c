## Element keys and the hash table. The table holds slots, because OpenCL 1.2 has only 32-bit atomics.
#define DIM ${dimension}
#define BITS ${bits}
#define NONE (-1)
#define FIELD ((1UL << BITS) - 1)

INLINE int number_in(ulong key, int axis) { return (int)(key >> (BITS * axis) & FIELD); }

INLINE ulong with_number(ulong key, int axis, int number)
{
    return (key & ~(FIELD << (BITS * axis))) | (ulong)number << (BITS * axis);
}

INLINE uint bucket_of(ulong key, int table_bits)
{
    return (uint)((key ^ key >> 29) * 0x9E3779B97F4A7C15UL >> (64 - table_bits));
}

INLINE int find(ulong key, __global const ulong *keys, __global const int *table, int table_bits)
{
    for (uint bucket = bucket_of(key, table_bits);; bucket = (bucket + 1) & ((1u << table_bits) - 1)) {
        const int slot = table[bucket];
        if (slot == NONE || keys[slot] == key)
            return slot;
    }
}
