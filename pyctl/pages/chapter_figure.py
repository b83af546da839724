"""The ``chapter-figure`` directive: a figure that a chapter computed, on any page."""

from typing import Any

from docutils import nodes
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util import logging
from sphinx.util.docutils import SphinxDirective
from sphinx.util.nodes import make_refnode

_logger = logging.getLogger(__name__)


class _Place(nodes.General, nodes.Element):
    """Stands for a picture until every chapter has been read."""


class ChapterFigure(SphinxDirective):
    """Shows the picture of the figure that has this name, as a link to that figure."""

    required_arguments = 1

    def run(self) -> list[nodes.Node]:
        """Return a place for the picture."""
        name = nodes.fully_normalize_name(self.arguments[0])
        place = _Place(name=name, page=self.env.docname)
        self.set_source_info(place)
        return [place]


class CopyPictures(SphinxPostTransform):
    """Fills the places that the directive left."""

    default_priority = 50

    def run(self, **kwargs: Any) -> None:
        """Copy each picture, with its alt text, from the page of its chapter."""
        for place in list(self.document.findall(_Place)):
            if link := self._linked_picture(place["name"], place["page"]):
                classes = ["casebook-figure", "diagram"]
                place.replace_self(nodes.paragraph("", "", link, classes=classes))
            else:
                _logger.warning("No figure is named %r.", place["name"], location=place)
                place.parent.remove(place)

    def _linked_picture(self, name: str, page: str) -> nodes.reference | None:
        chapter, anchor = self.env.domaindata["std"]["anonlabels"].get(name, ("", ""))
        figure = self.env.get_doctree(chapter).ids.get(anchor) if chapter else None
        if not isinstance(figure, nodes.figure):
            return None
        picture = figure.next_node(nodes.image)
        if picture is None:
            return None
        return make_refnode(self.app.builder, page, chapter, anchor, picture.deepcopy())
