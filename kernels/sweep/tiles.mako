<%inherit file="/base.mako"/>
## This kernel ends or starts a chain of sweeps to the cells. It copies between elements' `blocks` and the `tiled`
## layout of mrdg_cl/cells/tiles.py. `slots` has the block of each lane of each tile, or -1 for padding, which is zero.
## Then it lists `spare` blocks that belong to no tile, and become zero on the way back.
<%namespace name="c" file="/spelling.mako"/>
#define BLOCK ${block}
#define LANES ${lanes}

<%self:kernel>
    const int tiles, const int spare, const int to_tiles, __global const int *slots, VECTOR(blocks), VECTOR(tiled)
</%self:kernel>
{
    OPEN(blocks);
    OPEN(tiled);
% if gpu:
    FOR_EACH(item, (long)tiles * BLOCK * LANES) {
        const long slot = slots[item / (BLOCK * LANES) * LANES + item % LANES];
        const long at = slot * BLOCK + item / LANES % BLOCK;
        if (to_tiles)
            tiled[item] = slot < 0 ? 0 : blocks[at];
        else if (slot >= 0)
            blocks[at] = tiled[item];
    }
% else:
    FOR_EACH(tile, tiles) {
        __global real *rows = tiled + tile * (BLOCK * LANES);
        __global const int *tile_slots = slots + tile * LANES;
        if ((${" | ".join(f"tile_slots[{lane}]" for lane in range(lanes))}) < 0) {
            for (int lane = 0; lane < LANES; ++lane)
                for (long point = 0, slot = tile_slots[lane]; point < BLOCK; ++point)
                    if (to_tiles)
                        rows[point * LANES + lane] = slot < 0 ? 0 : blocks[slot * BLOCK + point];
                    else if (slot >= 0)
                        blocks[slot * BLOCK + point] = rows[point * LANES + lane];
            continue;
        }
    % for lane in range(lanes):
        __global real *block${lane} = blocks + (long)tile_slots[${lane}] * BLOCK;
    % endfor
        // Each turn transposes ${run} points of every lane in registers.
        for (int point = 0; point < BLOCK; point += ${run}) {
            if (to_tiles) {
    % for lane in range(lanes):
                const ${c.kind(run)} run${lane} = ${c.load(run, f"block{lane} + point")};
    % endfor
    % for row in range(run):
                ${c.store(lanes, capture(across, "run", lanes, row, run), f"rows + (point + {row}) * LANES")};
    % endfor
            } else {
    % for row in range(run):
                const ${c.kind(lanes)} row${row} = ${c.load(lanes, f"rows + (point + {row}) * LANES")};
    % endfor
    % for lane in range(lanes):
                ${c.store(run, capture(across, "row", run, lane, lanes), f"block{lane} + point")};
    % endfor
            }
        }
    }
% endif
    if (!to_tiles)
        FOR_EACH(item, (long)spare * BLOCK)
            blocks[(long)slots[(long)tiles * LANES + item / BLOCK] * BLOCK + item % BLOCK] = 0;
}

## Write the vector of entry `index` of the `count` vectors `name`0, `name`1, ..., which each have this `length`.
<%def name="across(name, count, index, length)">\
((${c.kind(count)})(${", ".join(f"{name}{i}" + (f".s{index:x}" if length > 1 else "") for i in range(count))}))\
</%def>
