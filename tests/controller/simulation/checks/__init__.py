"""What must hold. Each check yields complaints, and judges by the packets.

These are the exceptions, all by design:

- A failure may overfill a link until the controller answers, and for as long as a diverted
  connection's ingress is out of reach or the store fails. No message may make that worse.
  Where a mended link is the cause, the load comes only when the ingresses forget what they learnt.
- To relieve such a link, or a channel with two users, a connection that is off its planned route
  may be stopped. So it may be to give its spare back to one that covers the failure.
- Traffic that comes back onto a drained link, when that is mended, is taken off it again.
- Two connections that stand on each other's planned paths, with no third way, stay there.
- One that flows only until its ingress forgets an earlier switch-over may already say `down`.
- A change that was answered with an error is undone, though an ingress had made it already.
- A change that leaves a connection with scheme none is made when its ingress can be told, though
  its new path has failed by then.
- While the controller is hindered, a split connection that is hit may fall to what it is promised.
- The controller is not blamed for what a link does that no switch has yet been able to report.
"""

from tests.controller.simulation.checks import after_each_message, at_rest

AFTER_EACH_MESSAGE = (
    after_each_message.traffic_keeps_flowing,
    after_each_message.links_hold_their_load,
    after_each_message.packets_do_not_stray,
)
WHEN_ALL_IS_REPORTED = (
    at_rest.states_are_true,
    at_rest.kept_states_are_current,
    at_rest.protected_has_a_backup,
)
AT_REST = (
    *WHEN_ALL_IS_REPORTED,
    at_rest.protected_survives,
    at_rest.promises_are_kept,
    at_rest.promises_come_first,
    at_rest.overloads_end,
    at_rest.nothing_stays_down,
    at_rest.controller_knows,
    at_rest.drains_are_empty,
)
WHEN_ALL_IS_MENDED = at_rest.audit_is_clean, at_rest.tables_are_the_plan
NAMES = (
    *(each.__name__ for each in (*AFTER_EACH_MESSAGE, *AT_REST, *WHEN_ALL_IS_MENDED)),
    "changes_are_whole_and_last",
    "nothing_raises",
)
