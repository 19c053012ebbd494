"""One file that holds a whole page, with the chart library, and may load nothing else."""

from importlib.resources import files

from controller.views.pages.markup import Html, joined, tag

_HEAD = Html(
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,">'
)


def whole_page(title: str, *body: str, style: Html, script: Html) -> str:
    """`style` follows the shared one, and `script` may use `Plotly`."""
    from plotly.offline import get_plotlyjs

    styles = tag("style", asset(__package__, "base.css"), style)
    # The scripts come last, so that the text shows before the chart library has been read.
    scripts = (tag("script", code) for code in (Html(get_plotlyjs()), script))
    return joined([_HEAD, tag("title", title), styles, *body, *scripts])


def asset(package: str, name: str) -> Html:
    return Html(files(package).joinpath(name).read_text("utf-8"))
