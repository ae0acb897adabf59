"""A Sphinx extension that draws the chapters' charts from files inside the site."""

import html
import json
from pathlib import Path
from typing import Any

from docutils import nodes

VEGA_LITE = "application/vnd.vegalite.v5+json"  # The newest type that JupyterLab 4 draws
_EXPORT = "window.vegaEmbed = vegaEmbed;"
STATIC = Path(__file__).with_name("static")


class ChartRenderer:
    """A myst-nb plug-in: each chart becomes an element that holds its specification as text."""

    mime_priority_overrides = ()

    @staticmethod
    def handle_mime(renderer: Any, data: Any, inline: bool) -> list[nodes.raw] | None:
        """Render a chart, in books that use this extension, and leave all else to myst-nb."""
        env = getattr(renderer.renderer, "sphinx_env", None)
        if data.mime_type != VEGA_LITE or env is None or __name__ not in env.config.extensions:
            return None
        spec = html.escape(json.dumps(data.content, separators=(",", ":")))
        return [nodes.raw("", f'<div class="chart" data-spec="{spec}"></div>', format="html")]


def _write_scripts(app: Any, error: Exception | None) -> None:
    import vl_convert

    if error is None and app.builder.format == "html":
        # The function keeps the bundle's top-level names from colliding with Sphinx's.
        bundle = f"(function () {{\n{vl_convert.javascript_bundle(_EXPORT)}\n}})();\n"
        script = bundle + (STATIC / "charts.js").read_text(encoding="utf-8")
        (Path(app.outdir) / "_static" / "charts.js").write_text(script, encoding="utf-8")
        style = (STATIC / "book.css").read_bytes()
        (Path(app.outdir) / "_static" / "book.css").write_bytes(style)
        # The theme's fonts draw the same icons as this script, which adds 1.5 MB to every page.
        if (icons := Path(app.outdir) / "_static" / "scripts" / "fontawesome.js").exists():
            icons.write_bytes(b"")


def _choose_scripts(app: Any, page: str, template: str, context: dict[str, Any], tree: Any) -> None:
    """Load the charts' script only where there is a chart, and drop Thebe, which nothing uses."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            file
            for file in context[key]
            if "thebe" not in f"{file.filename} {file.attributes}".lower()
        ]
    if 'class="chart"' in context.get("body", ""):
        app.add_js_file("charts.js", loading_method="defer")


def setup(app: Any) -> dict[str, bool]:
    """Register the extension."""
    app.add_css_file("book.css")
    app.connect("html-page-context", _choose_scripts, priority=900)
    app.connect("build-finished", _write_scripts)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
