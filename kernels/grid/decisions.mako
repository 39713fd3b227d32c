## These macros name the bits in which grid/select records its decisions about each element.

// An element's flags say whether it is kept for its own or a descendant's sake, and along which axes it wants children.
#define KEEP 1
#define WANT(axis) (2 << (axis))

// An element's fate has KEEP if it is in the next set, and this bit for each new child that it creates.
#define CHILD_BIT(axis, side) (1 + 2 * (axis) + (side))
