"""The agents' gRPC descriptors: all that shows on the wire or in generated code."""

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

from sparemesh_proto.v1 import agents_pb2


def describe(file=None):
    file = file or FileDescriptorProto.FromString(agents_pb2.DESCRIPTOR.serialized_pb)
    services = {
        f"service {file.package}.{service.name}": {
            f".{each.name}": f"{'stream ' * each.client_streaming}{each.input_type}"
            f" -> {'stream ' * each.server_streaming}{each.output_type}"
            for each in service.method
        }
        for service in file.service
    }
    return services | dict(_types(file.package, file.message_type, file.enum_type))


def _types(scope, messages, enums):
    for enum in enums:
        yield f"enum {scope}.{enum.name}", {f".{each.name}": each.number for each in enum.value}
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"message {name}", {f".{each.name}": _field(each, message) for each in message.field}
        yield from _types(name, message.nested_type, message.enum_type)


def _field(field, message):
    label = "repeated " * (field.label == field.LABEL_REPEATED)
    if field.HasField("oneof_index"):
        label = f"oneof {message.oneof_decl[field.oneof_index].name}: "
    kind = field.type_name or FieldDescriptorProto.Type.Name(field.type)
    return f"{label}{kind} = {field.number}"
