"""A result's pictures, for a notebook."""

import base64
import html
from typing import NamedTuple


class Figure(NamedTuple):
    """One picture. `svg` is a whole SVG file, or None if there was nothing to draw."""

    title: str
    caption: str
    svg: str | None

    def _repr_html_(self) -> str:
        # In an image, the picture's styles and the notebook's cannot reach each other.
        source = base64.b64encode(self.svg.encode()).decode() if self.svg else None
        image = f'<img src="data:image/svg+xml;base64,{source}" alt="{html.escape(self.title)}">' if source else ""
        return f"<h4>{html.escape(self.title)}</h4>{image}<p>{html.escape(self.caption)}</p>"


class Picture(list[Figure]):
    """The figures that a report has of a result."""

    def _repr_html_(self) -> str:
        return "".join(figure._repr_html_() for figure in self) or "<p>This result has no picture.</p>"
