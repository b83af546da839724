"""A Sphinx extension: an assignment's page, with a practice variant to download."""

import os
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.statemachine import StringList
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective

from pyctl import __version__


class _Assignment(SphinxDirective):
    """Describes a study's assignment, and is read again when its master changes."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        content = nodes.Element()
        lines = StringList(self._text(self.arguments[0]).split("\n"))
        self.state.nested_parse(lines, self.content_offset, content)
        return content.children

    def _text(self, study: str) -> str:
        # These are imported here so that an unchanged book does not wait for them.
        import nbformat

        from pyctl.coursework.briefing import points_table
        from pyctl.coursework.handouts import handout
        from pyctl.coursework.master import find_master, has_otter, studies
        from pyctl.coursework.variants import draw
        from pyctl.files.text import write_text

        if study not in studies():
            self.env.note_reread()
            return "Your instructor hands out this assignment."
        if not has_otter():
            self.env.note_reread()
            return "To see this assignment, build the book with the `coursework` extra."
        master = find_master(study)
        for path in [studies()[study], *Path(__file__).parent.glob("*.py")]:
            self.env.note_dependency(str(path))
        practice = Path(self.env.doctreedir, "practice", f"{study}-practice.ipynb")
        plant = draw(master.parameters, 0, "practice")
        notebook = handout(master, plant, "practice", practice=True)
        write_text(practice, nbformat.writes(notebook) + "\n")
        link = Path(os.path.relpath(practice, self.env.srcdir)).as_posix()

        # The master's links start from its own folder.
        opening = re.sub(
            r"\]\(([\w.][\w./-]*\.md)",
            lambda to: f"](../../chapters/{study}/{to[1]}",
            master.opening,
        )
        return (
            f"{opening}\n\n{points_table(master)}\n\n"
            f"{{download}}`Download a practice notebook </{link}>`. It has a plant of "
            "its own, says what to install, and checks each part as you go."
        )


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the ``assignment`` directive, for pages in ``book/coursework``."""
    app.add_directive("assignment", _Assignment)
    return {"version": __version__, "parallel_read_safe": True}
