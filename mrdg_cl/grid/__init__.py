"""The active elements: their keys, the device hash table, poles, refining and coarsening."""
