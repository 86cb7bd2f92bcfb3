"""`rwresponse export`"""

import click


@click.command("export")
@click.argument("result")
@click.option("--output", "-o", required=True, help="The table to write, ending in .csv.")
@click.option("--variable", help="What to write.  [default: the main estimate, such as chi or G]")
@click.option("--overwrite", is_flag=True, help="Replace an existing table.")
def command(result: str, output: str, variable: str | None, overwrite: bool) -> None:
    """Write one variable of the saved RESULT to CSV, with its coordinates, errors, units and flags.

    \b
    rwresponse export response.nc -o chi.csv
    """
    from ..results import load_result, table  # xarray loads only now, so --help stays quick

    loaded = load_result(result)
    name = table.chosen_variable(loaded, variable)
    table.export_table(loaded, output, name, overwrite)
    others = [other for other in table.estimate_names(loaded) if other != name]
    hint = f" --variable also takes {', '.join(others)}." if others and variable is None else ""
    click.echo(f"Wrote {loaded[name].size:,} rows of {name} to {output}.{hint}")
