"""What the reader needs from whatever turns one tape's blocks into timed frames."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from decoder.formats.tape.blocks import Damage, Interruption
from decoder.formats.tape.layout import Clock, Data, Layout, Run
from decoder.formats.tape.output import Output


class Assembler(ABC):
    def __init__(self, layout: Layout, output: Output) -> None:
        self.layout = layout
        self.output = output

    @abstractmethod
    def add(self, item: Data | Clock | Damage | Interruption) -> None: ...

    @abstractmethod
    def finish(self, complete: bool) -> None:
        """Give out or drop whatever is held back."""

    @abstractmethod
    def continues(self, items: Sequence[Data | Clock | Damage], after_leader: bool) -> bool:
        """Whether blocks beyond what looked like the tape's end still belong to it.

        Blank tape is a weaker sign of the end than ETX or a dummy block, so less is asked `after_leader`.
        """

    @property
    @abstractmethod
    def steady(self) -> bool:
        """Whether `add_run` may be called."""

    @abstractmethod
    def add_run(self, run: Run) -> int:
        """Do for the run's leading units exactly what `add` would, and say how many were taken."""
