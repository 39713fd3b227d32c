## Where the batches of one direction lie. A batch is a forest, stored level by level, roots first.
##
## slots[p]  = the element at node p. Twin poles, which have one shape, share a tree and have a row of slots each.
## nodes[p]  = (its place among the segments that it spans, number, the leaf at its lower end, flags)
## leaves[p] = (2 * node + which half of it, that cell's number, leaf before, leaf after), a ring for each pole
## Leaf p is the one that starts at the middle of node p. A root has only a right half, the whole interval.
##
## A GPU cuts a long pole into segments of consecutive leaves. A segment's batch owns those leaves and their nodes,
## and also holds the leaf on either side and all ancestors.
// The entries of a batch's header, and of a direction's tally, which from CLASSES on counts the poles of each class.
% for names in ("FIRST SIZE LONGEST TWINS LEVELS LEVEL_ENDS", "BATCHES TAKEN NEXT_TASK CLASSES"):
    % for name in names.split():
#define ${name} ${loop.index}
    % endfor
% endfor
#define OWNED 4  // a node's flags are: which children it has, this, and how many segments it spans
#define SPAN_SHIFT 3

// `extents` has the most nodes and the most batches, and the lengths of a header and of a tally.
#define TALLY_SPACE ((extents.s3 + 3) / 4 * 4)
#define TALLY(axis) (poles + (axis) * (9 * (size_t)extents.s0 + (size_t)extents.s1 * extents.s2 + TALLY_SPACE))
#define HEADER(tally, batch) ((tally) + TALLY_SPACE + (size_t)(batch) * extents.s2)
#define NODES(tally, first) (HEADER(tally, extents.s1) + 4 * (size_t)(first))
#define LEAVES(tally, first) NODES(tally, (size_t)extents.s0 + (first))
#define SLOTS(tally, first) (NODES(tally, 2 * (size_t)extents.s0) + (first))
