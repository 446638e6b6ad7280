"""What `apply` refuses however sound the routes are. The tests are the controller's own."""

from collections.abc import Iterator

from sparemesh.errors import InputError, RefusalError, SparemeshError
from sparemesh.model.ceilings import require_few, require_meterable, require_shallow
from sparemesh.model.classifier import Classifiers, classifiers_of
from sparemesh.model.plan import Plan
from sparemesh.model.wiring import standard_wiring
from sparemesh.verifier.violation import Violation


def check_ceilings(plan: Plan) -> Iterator[Violation]:
    """It needs no replay. Hosts are taken to have the lab's addresses."""
    layers = plan.grooming.layers if plan.grooming else ()
    for require, count in ((require_few, len(plan.connections)), (require_shallow, len(layers))):
        try:
            require(count)
        except SparemeshError as error:
            yield _on_paper(error.code, error.message)
    wiring, taken = standard_wiring(plan.network), Classifiers()
    for each in plan.connections:
        if each.status == "planned" and each.source in wiring and each.target in wiring:
            try:
                require_meterable(each)
                taken.refuse_ties(each.id, classifiers := classifiers_of(each, wiring))
                taken.add(each.id, classifiers)
            except InputError as error:
                yield _on_paper("too_large", f"connection {each.id}'s {error.message}", each.id)
            except RefusalError as error:
                yield _on_paper(error.code, error.message, each.id)


def _on_paper(code: str, why: str, connection: str | None = None) -> Violation:
    message = f"the plan holds only on paper, and `apply` refuses it: {why}"
    return Violation(code=code, message=message, connection=connection)
