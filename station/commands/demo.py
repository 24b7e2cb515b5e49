"""`taiyo demo`."""

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    port: Annotated[int, typer.Option(min=0, max=65535, help="Default: any free one.")] = 0,
    baud: Annotated[int, typer.Option(min=200, help="The pace of the passes that follow the tour.")] = 800,
    leave: Annotated[bool, typer.Option("--exit", help="Stop after the tour.")] = False,
) -> None:
    """Start a station with a simulated satellite, fly the whole loop, and stay up to be explored."""
    from station.demo.run import run_demo

    run_demo(port, baud, stay=not leave)
