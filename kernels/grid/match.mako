<%inherit file="/base.mako"/>
## The slot of each wanted key in a grid, or NONE.
<%include file="/grid/table.mako"/>

<%self:kernel>
    const int count, __global const ulong *wanted, const int table_bits, __global const ulong *keys,
    __global const int *table, __global int *slots
</%self:kernel>
{
    FOR_EACH(i, count)
        slots[i] = find(wanted[i], keys, table, table_bits);
}
