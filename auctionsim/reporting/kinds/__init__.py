"""One module for each `kind` of summary, each with `present(folder) -> Report`."""
