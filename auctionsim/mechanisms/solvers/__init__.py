"""Linear programs over the mechanisms for two bidders whose values lie on a grid."""
