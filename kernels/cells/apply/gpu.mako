<%inherit file="/cells/apply.mako"/>
## In the GPU schedule, a work-group takes a few cells at a time. The `parts` work-items of each cell share out its
## lines or its points. Nothing is carried from cell to cell, so each cell computes both of its faces.
<%namespace name="stencil" file="/cells/apply/stencil.mako"/>
<%namespace name="quadrature" file="/cells/apply/quadrature.mako"/>
<%namespace name="loads" file="/cells/apply/loads.mako"/>
<%namespace name="damping" file="/cells/apply/damping.mako"/>
<%namespace name="adjoint" file="/cells/apply/adjoint.mako"/>
<%namespace name="update" file="/cells/apply/update.mako"/>
    const int cells = min((int)members, GROUP_CELLS);
    const int parts = members / cells;
    const int all_cells = group < busy_groups ? tiles * LANES : 0;
    for (int first = group * cells; first < all_cells; first += busy_groups * cells) {
        const int cell = first + member % cells;
        const int tile = cell < all_cells ? cell / LANES : 0;
        const int lane = cell % LANES;
        // A work-item without an awake cell gets a part beyond the end of every loop, and only meets the barriers.
        const int idle = INT_MAX / ${size};
% if not transposed:
        {
            const int part = cell < all_cells && !IS_NEEDED(tile) ? member / cells : idle;
            ${adjoint.keep_quiet_cell()}
        }
% endif
        const int part = cell < all_cells && IS_NEEDED(tile) ? member / cells : idle;
% for piece in pieces:
        ${apply_piece(piece)}
% endfor
% if not transposed:
        ${loads.subtract()}
        // Undamped cells go through the damping too, since a whole work-group has to meet the same barriers.
        const bool is_damped = has_extras;
        ${damping.divide_by_mass()}
        ${adjoint.keep_stage()}
% endif
        ${update.write()}
    }

<%def name="functions()">
typedef int tile_index;  // a GPU's registers have 32 bits
#define PLACE(axis) ((uint)tile / (uint)strides[axis] % (uint)extent[axis])
#define SHORT_LOOP LOOP  // unrolling would cost registers
#define EACH(i, count) (int i = part; i < (count); i += parts)
#define FOR_PAIRS(o, outer, i, inner) \
    LOOP (int pair = part, o, i; o = pair / inner, i = pair % inner, o < outer; pair += parts)
#define FOR_LINES(outer, inner) LOOP (int line = part, start; \
    start = line + line / inner * inner * ${size - 1}, line < outer * inner; line += parts)

// A work-item has a single lane, and reads its neighbours from their own lanes.
% for axis in range(dimension):
INLINE lanes from_below${axis}(lanes before, lanes here) { return before; }
INLINE lanes from_above${axis}(lanes here, lanes after) { return after; }
INLINE lanes offsets${axis}(int offset) { return offset; }
% endfor
INLINE real sum_of_lanes(lanes v) { return v; }
</%def>

## Add one piece of the form to the cell's residual.
<%def name="apply_piece(piece)">
{
    ${stencil.find_neighbours(piece)}
% if piece.face:
    ${quadrature.to_points(piece, "BEFORE", "AFTER")}
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${stencil.within_and_faces(piece)}
        ${stencil.across(piece)}
    }
% else:
    ${quadrature.to_points(piece, "HERE", "HERE")}
    FOR_LINES(${piece.outer}, ${piece.inner}) {
        ${stencil.within(piece, "HERE")}
        ${stencil.across(piece)}
    }
% endif
    ${quadrature.from_points(piece)}
}
</%def>
