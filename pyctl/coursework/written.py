"""Finding the written answers in a notebook, and the marking guide in its master."""

import re
from collections.abc import Iterable

from nbformat import NotebookNode

from pyctl.coursework.handouts import handout
from pyctl.coursework.master import Master, Part

LONGEST = 20_000  # characters of an answer that are kept


def _plain(line: str) -> str:
    """Return a line without what depends on where the handout was made."""
    line = re.sub(r"\[([^\[\]]*)\]\([^()\s]*\)", r"\1", line[:LONGEST])
    return "<img" if line.startswith("<img") else " ".join(line.split())


def _texts(notebook: NotebookNode) -> list[str]:
    return [cell.source for cell in notebook.cells]


class WrittenParts:
    """Takes an answer to be all that was added between its heading and the next."""

    def __init__(self, master: Master) -> None:
        self._master = master
        self._blank = self._sections(_texts(handout(master, {}, "")))
        self.guides = self.answers(_texts(handout(master, {}, "", solved=True)))

    def _sections(self, cells: Iterable[str]) -> dict[str, list[str]]:
        starts = {_plain(part.first_line): part.name for part in self._master.parts}
        sections, lines = dict[str, list[str]](), list[str]()
        for line in "\n\n".join(cells).splitlines():
            if name := starts.get(_plain(line)):
                lines = sections.setdefault(name, [])
            lines.append(line)
        return sections

    def question(self, part: Part) -> str:
        """Return what a part asks, as Markdown without its heading or pictures."""
        lines = self._blank.get(part.name, [])[part.first_line.startswith("#") :]
        text = "\n".join(line for line in lines if not line.startswith("<"))
        return text.partition("_Points:_")[0]

    def answers(self, cells: Iterable[str]) -> dict[str, str]:
        """Return the text of each written part whose heading is among the cells."""
        sections, found = self._sections(cells), {}
        for name in (p.name for p in self._master.written if p.name in sections):
            asked = set(map(_plain, self._blank.get(name, []))) - {""}
            text = "\n".join(s for s in sections[name] if _plain(s) not in asked)
            text = re.sub(r"\n{3,}", "\n\n", text).strip()
            cut = "\n\n[The rest is in the notebook.]" * (len(text) > LONGEST)
            found[name] = text[:LONGEST] + cut
        return found
