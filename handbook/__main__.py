from pathlib import Path

import click

from matcalc import MatcalcError

from .site import build


@click.command()
@click.argument("output", type=click.Path(file_okay=False, path_type=Path), default="site")
def main(output: Path) -> None:
    """Write the handbook into the folder OUTPUT, by default `site`."""
    try:
        build(output)
    except MatcalcError as error:
        raise click.ClickException(str(error)) from None
    click.echo(f"Open {(output / 'index.html').resolve().as_uri()}")


if __name__ == "__main__":
    main()
