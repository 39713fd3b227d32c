## This template adds a PML to the diffusion stencil (see mrdg_cl/cells/pml.py). In a stretched cell, the slope, the
## two jumps and the result each pass through a filter in time, which has one memory variable. A line's memory has
## them in that order. The transposed kernel filters the input in place of the result.
## A launch without `next_pml_memory` has no past either, and all its tiles read one block of zeros.

## Find the gains and the memory of the cell before, the cell itself and the cell after.
<%def name="find_filters(piece)">
<%
    tile_rows = f"{piece.outer * piece.inner} * MEMORY_ROWS"
    cells = [("BEFORE", "before", "lane_before"), ("HERE", "tile", "lane"), ("AFTER", "after", "lane_after")]
%>
    enum { FORM_GAIN, RESULT_GAIN, MEMORY_GAIN, GAIN_ROWS };
    enum { FIRST_JUMP = ${piece.weights - 1}, FIRST_RESULT = FIRST_JUMP + 2, MEMORY_ROWS = FIRST_RESULT + ${size} };
    __global const lanes *gains[3], *memory[3];
    bool is_stretched[3];
% if transposed:
    const real is_awake[] = {IS_AWAKE(before), IS_AWAKE(tile), IS_AWAKE(after)};
% endif
    // An entry has the tile's block of memory, which is negative outside the PML, and its block of gains.
% for side, tile, lane in cells:
    const int2 ${tile}_entry = pml_entries[${tile} * (long)${dimension} + ${piece.axis}];
    is_stretched[${side}] = ${tile}_entry.x >= 0;
    gains[${side}] = TILE(pml_gains, ${tile}_entry.y, GAIN_ROWS) + ${lane};
    memory[${side}] = TILE(pml_memory, next_pml_memory ? ${tile}_entry.x : 0, ${tile_rows}) + ${lane};
% endfor
    __global lanes *next_memory = TILE(next_pml_memory, tile_entry.x, ${tile_rows}) + lane;
</%def>

<%def name="gain(side, kind)">AT(PICK(gains, ${side}), ${kind})</%def>
<%def name="remembered(side, row)">AT(PICK(memory, ${side}), line * MEMORY_ROWS + (${row}))</%def>

## Write what a filter subtracts from its output on account of its memory. A tile that the forward stage skipped fed
## nothing into its memory, so the transposed stage takes nothing out.
<%def name="history(side, row)">(${f"PICK(is_awake, {side}) * " if transposed else ""}\
${gain(side, "MEMORY_GAIN")} * ${remembered(side, row)})</%def>

## Replace `value` by its filter's output, and store the filter's next memory.
<%def name="pass_filter(value, row, kind)">
            {
                const lanes output = ${gain("HERE", kind)} * ${value} - ${history("HERE", row)};
                const lanes next = 2 * (${value} - output) - ${remembered("HERE", row)};
                if (next_pml_memory)
                    STORE_ONCE(AT(next_memory, line * MEMORY_ROWS + (${row})), next);
                ${value} = output;
            }
</%def>

## Filter the input of the transposed kernel.
<%def name="before_within(piece, side)">
% if transposed:
        if (PICK(is_stretched, ${side})) {
    % for row in range(size):
            v_x[${row}] = ${gain(side, "RESULT_GAIN")} * v_x[${row}] - ${history(side, f"FIRST_RESULT + {row}")};
    % endfor
        }
% endif
</%def>

## Filter what the cell hands to its faces: half its flux in row 1, and its share of the penalty in row 2.
<%def name="after_within(piece, side)">
        if (PICK(is_stretched, ${side})) {
% for end, name in enumerate(("lower", "upper")):
            v_${name}[1] =
                ${gain(side, "FORM_GAIN")} * v_${name}[1] + v_${name}[2] * ${history(side, f"FIRST_JUMP + {end}")};
            v_${name}[2] *= ${gain(side, "FORM_GAIN")};
    % for row in range(piece.weights - 1):
            v_${name}[1] -= ${literal(flux_ends[end][row] / 2)} * (v_weight[${row}] * ${history(side, row)});
    % endfor
% endfor
        }
</%def>

## Filter the cell's slope and jumps.
<%def name="before_across(piece)">
        if (is_stretched[HERE]) {
% for row in range(piece.weights - 1):
            ${pass_filter(f"v_slope[{row}]", row, "FORM_GAIN")}
% endfor
            ${pass_filter("v_lower_face[0]", "FIRST_JUMP", "FORM_GAIN")}
            ${pass_filter("v_upper_face[0]", "FIRST_JUMP + 1", "FORM_GAIN")}
        }
</%def>

## Filter the cell's result. The transposed kernel has filtered its input already, and only advances that memory.
<%def name="after_across(piece)">
        if (is_stretched[HERE]) {
% for row in range(size):
    % if transposed:
            lanes input${row} = scales[HERE] * AT(blocks[HERE], start + ${row * piece.inner});
            ${pass_filter(f"input{row}", f"FIRST_RESULT + {row}", "RESULT_GAIN")}
    % else:
            ${pass_filter(f"v_y[{row}]", f"FIRST_RESULT + {row}", "RESULT_GAIN")}
    % endif
% endfor
        }
</%def>
