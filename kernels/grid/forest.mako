## A batch is a forest of whole poles, stored level by level, roots first.
##
## nodes[p]  = (slot, number, its own cell, 4 * next node of its pole + which children it has)
## leaves[p] = (cell, that cell's number, leaf before, leaf after), a ring for each pole
## Node p's halves are the cells 2p and 2p + 1, and a root has only the second. Positions count from the
## batch's first node. Leaf p is the one that starts at the middle of node p.
## header    = (first node, length of the longest pole, end of level 0, end of level 1, ..., count)
INLINE void grow_forest(int axis, int roots, __global int4 *nodes, __global int4 *leaves, __global int *header,
                        int header_size, __global const int *links)
{
    int begin = 0, end = roots, next = roots;
    for (int level = 2; level < header_size; ++level, begin = end, end = next) {
        header[level] = end;
        for (int p = begin; p < end; ++p) {
            const int4 node = nodes[p];
            int mate = node.w >> 2, children = 0;
            for (int side = 0; side < 2; ++side) {
                const int child = CHILD(node.x, axis, side);
                if (child == NONE)
                    continue;
                // The child splits the leaf that it stands on, which keeps the left half.
                const int q = next++, number = 2 * node.y + side, split = side ? p : leaves[p].z;
                const int after = leaves[split].w;
                nodes[q] = (int4)(child, number, 2 * p + side, mate << 2);
                leaves[q] = (int4)(2 * q + 1, 2 * number + 1, split, after);
                leaves[split] = (int4)(2 * q, 2 * number, leaves[split].z, q);
                leaves[after].z = q;
                mate = q;
                children |= 1 << side;
            }
            nodes[p].w = mate << 2 | children;
        }
    }
}
