<%inherit file="/base.mako"/>
## This kernel looks up `count` wanted keys in a grid's hash table, and writes the slot of each, or NONE.
<%include file="/grid/table.mako"/>

<%self:kernel>
    const int count, __global const ulong *wanted, const int table_bits, __global const ulong *keys,
    __global const int *table, __global int *slots
</%self:kernel>
{
    FOR_EACH(i, count)
        slots[i] = find(wanted[i], keys, table, table_bits);
}
