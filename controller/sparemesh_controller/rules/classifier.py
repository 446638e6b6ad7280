"""A classifier as the fields of an OpenFlow match."""

from sparemesh.model.classifier import Classifier
from sparemesh_controller.rules.values import IPV4, Fields, FieldValue


def fields_of(classifier: Classifier) -> Fields:
    fields: dict[str, FieldValue] = {"in_port": classifier.in_port, "eth_type": IPV4}
    for name, prefix in (("ipv4_src", classifier.source), ("ipv4_dst", classifier.target)):
        if prefix.length:
            fields[name] = prefix.field
    return tuple(sorted((fields | classifier.headers).items()))
