"""OpenFlow 1.3 through os-ken: the only part of the controller that talks to switches."""
