## These macros name the parts of two arguments with which grid/rebuild and grid/forest sort poles into batches.

// `cuts` says which poles are cut into segments.
#define LONGEST_UNCUT cuts.x
#define LONGEST_SEGMENT cuts.y  // in leaves; 0 if no pole is cut

// `classes` holds each PoleClass of grid/poles.py.
#define CLASS_START(kind) classes[kind].x
#define CLASS_LONGEST(kind) classes[kind].y
#define CLASS_PER_BATCH(kind) classes[kind].z
#define CLASS_ARE_TWINS(kind) classes[kind].w
