"""XML, parsed with no entities and no external references, under the limits that hold for JSON."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.sax import ContentHandler, InputSource, SAXParseException
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.sax import make_parser

from dlsdc_gym.base.errors import InputError
from dlsdc_gym.base.limits import MAX_NESTING, MAX_ROWS


@dataclass(slots=True, eq=False)
class Element:
    """An XML element with the line on which it starts. Its name has no namespace prefix."""

    name: str
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["Element"] = field(default_factory=list)

    def named(self, name: str) -> Iterator["Element"]:
        """The elements of this name, at any depth, in the order of the document."""
        if self.name == name:
            yield self
        else:
            for child in self.children:
                yield from child.named(name)

    def text_at(self, *path: str) -> str:
        """The text of the child, or of the child's child, with these names; "" where there is none."""
        if not path:
            return self.text
        return next((child.text_at(*path[1:]) for child in self.children if child.name == path[0]), "")


def looks_like_xml(text: str) -> bool:
    """Whether the text starts with a tag."""
    return text[:4096].lstrip().startswith("<")


def parse_xml(text: str, source: str) -> Element:
    """The document's root element."""
    if re.search(r"(?i)<(!doctype html|html|body|table)\b", text[:4096]):
        raise InputError(f"{source}: this is a web page, not a table. Export it as CSV or xlsx.")
    builder, parser, stream = _TreeBuilder(source), make_parser(), InputSource()
    # Space before the declaration is not allowed, but editors and portals leave it there.
    stream.setCharacterStream(io.StringIO(re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)))
    parser.setContentHandler(builder)
    try:
        parser.parse(stream)
    except DefusedXmlException:
        raise InputError(
            f"{source}: the XML declares entities or refers to other files, which is not allowed. "
            "Delete its <!DOCTYPE …>, or download it again."
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{source}, line {error.getLineNumber()}, column {error.getColumnNumber()}: not valid XML "
            f"({error.getMessage()}). Download the file again."
        ) from None
    return builder.open[0].children[0]


class _TreeBuilder(ContentHandler):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.source, self.count = source, 0
        self.open = [Element("", 0, {})]
        self.pieces: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self.count += 1
        if len(self.open) > MAX_NESTING or self.count > MAX_ROWS:
            limit = f"{MAX_ROWS:,} elements" if self.count > MAX_ROWS else f"{MAX_NESTING} levels of nesting"
            raise InputError(f"{self.source}: more than the limit of {limit}. Export it as CSV.")
        line = self._locator.getLineNumber()  # type: ignore[attr-defined]
        element = Element(name.rpartition(":")[2], line, dict(attrs.items()))
        self.open[-1].children.append(element)
        self.open.append(element)
        self.pieces = []

    def characters(self, content: str) -> None:
        self.pieces.append(content)

    def endElement(self, name: str) -> None:
        self.open.pop().text = "".join(self.pieces).strip()
        self.pieces = []
