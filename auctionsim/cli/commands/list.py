def command() -> None:
    """Show the scenarios, mechanisms, strategies and distributions."""
    from auctionsim.cli.printing import print_table
    from auctionsim.reporting.catalogue import catalogue_tables

    for caption, table in catalogue_tables().items():
        print_table(caption, table)
