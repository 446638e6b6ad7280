"""XML with line numbers, without namespaces, and with no entities to expand or fetch."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from xml.sax import ContentHandler, SAXParseException
from xml.sax.handler import feature_external_ges
from xml.sax.xmlreader import AttributesImpl, Locator

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from sparemesh.formats.files.limits import MAX_DEPTH, check_values, too_deep
from sparemesh.formats.files.source import Source


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    place: str
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *path: str) -> list["Element"]:
        """The elements at the end of a path of tags."""
        found = [self]
        for tag in path:
            found = [child for each in found for child in each.children if child.tag == tag]
        return found

    def text_at(self, *path: str) -> str | None:
        return next((each.text for each in self.all(*path)), None)

    def descendants(self) -> Iterator["Element"]:
        for child in self.children:
            yield child
            yield from child.descendants()

    def note_unread(self, known: Mapping[str, str], source: Source) -> None:
        """`known` has the tags that a reader uses, each with the attributes that it uses."""
        unread, wanted = [self], {tag: names.split() for tag, names in known.items()}
        for element in unread:
            names = (name for name in element.attributes if name not in wanted.get(element.tag, ()))
            source.unread(
                "attributes", (name for name in names if not name.startswith(("xmlns", "xsi:")))
            )
            source.unread("elements", (x.tag for x in element.children if x.tag not in known))
            unread += [child for child in element.children if child.tag in known]

    def required(self, attribute: str, source: Source) -> str:
        if attribute not in self.attributes:
            raise source.error(self.place, f"<{self.tag}> has no {attribute}")
        return self.attributes[attribute]


class _Builder(ContentHandler):
    def __init__(self, locator: Locator, origin: str) -> None:
        super().__init__()
        self.document = Element("", {}, "")
        self._open: list[tuple[Element, list[str]]] = [(self.document, [])]
        self._position = locator
        self._origin = origin
        self._count = 0

    def startElement(self, name: str, attrs: AttributesImpl) -> None:  # noqa: N802
        self._count += 1
        check_values(self._count, self._origin, "elements")
        if len(self._open) > MAX_DEPTH:
            raise too_deep(self._origin)
        place = f"line {self._position.getLineNumber()}"
        element = Element(name.rpartition(":")[2], dict(attrs.items()), place)
        self._open[-1][0].children.append(element)
        self._open.append((element, []))

    def characters(self, content: str) -> None:
        self._open[-1][1].append(content)

    def endElement(self, name: str) -> None:  # noqa: N802
        element, pieces = self._open.pop()
        element.text = "".join(pieces).strip()


def parse_xml(text: str, source: Source) -> Element:
    # A DOCTYPE may name a DTD, as old GraphML does. It is never fetched.
    parser = DefusedExpatParser(forbid_entities=True, forbid_external=False)
    parser.setFeature(feature_external_ges, False)
    builder = _Builder(parser, source.name)
    parser.setContentHandler(builder)
    try:
        parser.feed(text.lstrip())
        parser.close()
    except SAXParseException as error:
        place = f"line {error.getLineNumber()}"
        raise source.error(place, f"not valid XML: {error.getMessage()}") from None
    except DefusedXmlException:
        place = f"line {parser.getLineNumber()}"
        raise source.error(place, "XML that defines entities is refused") from None
    return builder.document.children[0]
