"""`matcalc rules`: the primitives, and their contracts."""

import click

from .group import main, show


@main.command()
@click.argument("name", required=False)
def rules(name: str | None) -> None:
    """List the primitives, or print one's contract."""
    from ..language import contracts

    show(contracts.listing() if name is None else contracts.contract(name))
