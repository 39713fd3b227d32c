## These functions take element keys apart (see grid/keys.py), and find elements in the grid's hash table.
## The table has 2^table_bits buckets with linear probing. It holds slots and not keys, because OpenCL 1.2 has only
## 32-bit atomics. `Grid.launch` supplies `dimension` and `bits`, the bits of each direction in a key.
#define DIM ${dimension}
#define BITS ${bits}
#define NONE (-1)
#define NUMBER_MASK ((1UL << BITS) - 1)

// Return the element's number along `axis`.
INLINE int number_in(ulong key, int axis) { return (int)(key >> (BITS * axis) & NUMBER_MASK); }

// Return `key` with its number along `axis` replaced.
INLINE ulong with_number(ulong key, int axis, int number)
{
    return (key & ~(NUMBER_MASK << (BITS * axis))) | (ulong)number << (BITS * axis);
}

// Return the bucket at which the search for `key` starts.
INLINE uint bucket_of(ulong key, int table_bits)
{
    return (uint)((key ^ key >> 29) * 0x9E3779B97F4A7C15UL >> (64 - table_bits));
}

// Return the slot of the element with this key, or NONE if it is not active.
INLINE int find(ulong key, __global const ulong *keys, __global const int *table, int table_bits)
{
    for (uint bucket = bucket_of(key, table_bits);; bucket = (bucket + 1) & ((1u << table_bits) - 1)) {
        const int slot = table[bucket];
        if (slot == NONE || keys[slot] == key)
            return slot;
    }
}
