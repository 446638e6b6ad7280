"""Cutting links under a controller that is served on modelled switches."""


def cut(api, *links):
    """Both ends of every link report it together. Returns once the controller has answered."""
    api.switches.dead |= set(links)

    def report(controller):
        for switch in api.switches.connected():
            controller.upkeep.ports_changed(switch, api.switches.ports(switch))

    api.writer.submit(report).result()
    api.get("/healthz")
