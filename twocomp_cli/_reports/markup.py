"""HTML and SVG built as trees, so that no text in them can become markup."""

from xml.etree.ElementTree import Element, SubElement

from twocomp_cli._reports.output import printable


def add(parent: Element, tag: str, text: object = "", **attributes: object) -> Element:
    """Append an element. The attribute `class_` is "class", and `text_anchor` is "text-anchor"."""
    names = {key.rstrip("_").replace("_", "-"): str(value) for key, value in attributes.items()}
    child = SubElement(parent, tag, {name: value for name, value in names.items() if value})
    child.text = printable(text)
    return child
