"""An agent from agents.proto and docs/agents.md alone. It imports nothing else of Sparemesh's."""

import heapq
import math
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import grpc

from sparemesh_proto.v1 import agents_pb2 as pb
from sparemesh_proto.v1.agents_pb2_grpc import CoordinatorStub


class Judge:
    """The rule of "What counts as a gain", for two-way connections that cover links."""

    def __init__(self, node, snapshot):
        self.node, self.snapshot, self.links = node, snapshot, snapshot.links
        self.number = {link.id: index for index, link in enumerate(self.links)}
        self.g, cells = defaultdict(lambda: defaultdict(int)), snapshot.provision
        for failure, arc, bits in zip(cells.failure, cells.arc, cells.bits, strict=True):
            self.g[arc][failure] = bits

    def post(self, connection, path, sign):
        for link in map(self.number.get, path):
            for arc in (2 * link, 2 * link + 1):
                for failure in map(self.number.get, connection.working_path):
                    self.g[arc][failure] += sign * connection.bits

    def added(self, connection, link):
        hitting, cost = [self.number[each] for each in connection.working_path], 0
        for arc in (2 * link, 2 * link + 1):
            spare = max(self.g[arc].values(), default=0)
            needed = max(self.g[arc][failure] for failure in hitting) + connection.bits
            if link in hitting or needed > max(spare, self.snapshot.room[arc]):
                return math.inf
            cost += self.links[link].cost * max(needed - spare, 0)
        return cost

    def cheapest(self, connection):
        waiting, reached = [(0, 0, self.node, ())], set()
        while waiting:
            cost, hops, node, path = heapq.heappop(waiting)
            if node == connection.target:
                return cost, path
            reached.add(node)
            for index, link in enumerate(self.links):
                onward = {link.source: link.target, link.target: link.source}.get(node)
                if onward and onward not in reached:
                    step = cost + self.added(connection, index), hops + 1, onward, (*path, link.id)
                    heapq.heappush(waiting, step)
        return math.inf, ()

    def updates(self):
        for each in self.snapshot.connections:
            self.post(each, each.backup, -1)
            cost, path = self.cheapest(each)
            if cost < sum(self.added(each, self.number[link]) for link in each.backup):
                yield pb.Backup(connection=each.id, links=path)
            else:
                path = each.backup
            self.post(each, path, +1)


def serve(stub, node):
    session, answered = stub.Register(pb.RegisterRequest(node=node)).session, -1
    for change in stub.Watch(pb.WatchRequest(session=session)):
        if change.version > answered:
            snapshot = stub.GetSnapshot(pb.GetSnapshotRequest(session=session))
            answered, updates = snapshot.version, list(Judge(node, snapshot).updates())
            stub.Propose(pb.ProposeRequest(session=session, version=answered, updates=updates))


if __name__ == "__main__":
    address, *nodes = sys.argv[1:]
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        agents = ThreadPoolExecutor(len(nodes))
        list(agents.map(serve, [CoordinatorStub(channel)] * len(nodes), nodes))
