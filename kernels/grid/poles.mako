## These macros locate the batches of poles in the buffer `poles`, which grid/poles.py allocates.
##
## Each direction has a tally, then a header for each batch, and then the arrays `nodes`, `leaves` and `slots`, of
## which each batch takes one stretch. A batch is a forest that is stored level by level, roots first:
##
##     nodes[p]  = (this segment's index among those that the node spans, number, the leaf at its lower end, flags)
##     leaves[p] = (2 * node + which half of it, that cell's number, leaf before, leaf after), a ring for each pole
##     slots[p]  = the element at node p. Twin poles, which have one shape, share a tree and have a row of slots each.
##
## Leaf p is the one that starts at the middle of node p. A root has only a right half, the whole interval.
##
## A GPU cuts a long pole into segments of consecutive leaves. A segment's batch owns those leaves and their nodes,
## and also holds the leaf on either side and all ancestors.

// The entries of a direction's tally.
#define BATCHES 0    // the number of batches
#define TAKEN 1      // the nodes that have been given to batches
#define NEXT_TASK 2  // the next batch that a CPU's sweep draws
#define CLASSES 3    // from here on, the number of poles in each class

// The entries of a batch's header.
#define FIRST 0       // where the batch starts in the three arrays
#define SIZE 1        // the number of nodes
#define LONGEST 2     // the length of the longest pole of the batch's class
#define TWINS 3       // the number of poles that share the tree, or 1
#define LEVELS 4      // the number of levels
#define LEVEL_ENDS 5  // from here on, the node at which each level ends

// A node's flags have bit 0 for a left child and bit 1 for a right child, and then these.
#define OWNED 4       // the node belongs to this segment
#define SPAN_SHIFT 3  // from this bit up, the number of segments that the node spans

// The parts of the kernel's argument `extents`.
#define MOST_NODES extents.s0
#define MOST_BATCHES extents.s1
#define HEADER_LENGTH extents.s2
#define TALLY_LENGTH extents.s3

#define MOST_LEVELS (HEADER_LENGTH - LEVEL_ENDS)
#define SEGMENT_CLASS (TALLY_LENGTH - CLASSES - 1)
#define TALLY_SPACE ((TALLY_LENGTH + 3) / 4 * 4)
#define TALLY(axis) (poles + (axis) * (9 * (size_t)MOST_NODES + (size_t)MOST_BATCHES * HEADER_LENGTH + TALLY_SPACE))
#define HEADER(tally, batch) ((tally) + TALLY_SPACE + (size_t)(batch) * HEADER_LENGTH)
#define NODES(tally, first) (HEADER(tally, MOST_BATCHES) + 4 * (size_t)(first))
#define LEAVES(tally, first) NODES(tally, (size_t)MOST_NODES + (first))
#define SLOTS(tally, first) (NODES(tally, 2 * (size_t)MOST_NODES) + (first))
