"""Pushing and popping labels on a frame that may have a VLAN tag.

On the wire the tag stands before the labels. Linux refuses to push or pop a label behind one, so a
switch takes the tag off first, and puts it back as the frame leaves. With no tag, these actions
come to nothing, and the datapath never sees them.

Open vSwitch gathers the changes to a packet until it must pass them to the datapath, and then
passes those to its labels before those to its tag. It must do so for an output, for a `flush`, and
just before it pushes a first label.
"""

from sparemesh_controller.rules.values import MPLS, Action

_OFF = Action("save_tag"), Action("set_tag", 0)
_ON = Action("restore_tag")

PUSH_FIRST_LABEL = *_OFF, Action("push_mpls", MPLS), _ON
# After either of these, labels can be pushed and popped until the frame leaves the switch. The tag
# is restored before a pop, since after the last one that would send every packet round again.
LIFT_TAG = *_OFF, Action("flush"), _ON

# A whole frame goes behind a label and a new header, which has its sender, so that a trace can tell
# its probes. Linux keeps a tag apart from its frame, so that moves to the new header everywhere.
WRAP_FRAME = (
    *(*_OFF, Action("save_sender"), Action("wrap_in_label")),
    *(Action("wrap_in_frame"), Action("restore_sender"), _ON),
)
UNWRAP_FRAME = *_OFF, Action("flush"), Action("unwrap_frame"), Action("unwrap_label")
# In another flow, since Open vSwitch lets none touch the headers of what it has unwrapped itself.
RESTORE_TAG, RESTORE_OUTER_TAG = (_ON,), (Action("push_tag"), _ON)
