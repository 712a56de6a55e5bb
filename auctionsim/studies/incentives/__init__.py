"""Who gains by lying, alone or with others, and whether a mechanism keeps its promises."""
