"""`rwresponse export`"""

from pathlib import Path

import click


@click.command("export")
@click.argument("result", metavar="RESULT...", nargs=-1, required=True)
@click.option("--output", "-o", required=True, help="The table to write, ending in .csv.")
@click.option("--variable", help="What to write.  [default: the main estimate, such as chi or G]")
@click.option("--wide", is_flag=True, help="Give each harmonic and order columns of its own.")
@click.option(
    "--noise",
    type=click.Choice(["covariance", "replicates", "bins"], case_sensitive=False),
    help="Write F(q, tau) with its noise in this form, for analytic continuation.",
)
@click.option("--overwrite", is_flag=True, help="Replace an existing table.")
def command(
    result: tuple[str, ...], output: str, variable: str | None, wide: bool, noise: str | None, overwrite: bool
) -> None:
    """Write one variable of a saved RESULT to CSV, with its coordinates, errors, units, flags and warnings.

    Several results, or a pattern, give one table with the columns run, rs, theta, N and P.

    \b
    rwresponse export response.nc -o chi.csv
    rwresponse export "results/**/chi.nc" --wide -o all.csv
    rwresponse export itcf.nc --noise covariance -o F.csv
    """
    from ..results import columns, imaginary_time_table, tables  # only now, so --help stays quick

    loaded = tables.by_run(result)
    first, alone = next(iter(loaded.values())), len(result) == 1 and Path(result[0]).expanduser().exists()
    if noise:
        if len(loaded) > 1 or wide or variable not in (None, "F"):
            raise click.UsageError("--noise writes F of one result, in a layout of its own")
        imaginary_time_table.export_imaginary_time(first, output, noise, overwrite=overwrite)
        click.echo(f"Wrote F with its {noise} to {output}.")
        return
    name = columns.chosen_variable(first, variable)
    rows = tables.write_csv(first if alone else loaded, output, name, overwrite, wide)
    others = [other for other in columns.estimate_names(first) if other != name]
    hint = f" --variable also takes {', '.join(others)}." if others and variable is None else ""
    runs = "" if alone else f" from {len(loaded)} run(s)"
    click.echo(f"Wrote {rows:,} rows of {name}{runs} to {output}.{hint}")
