"""Minimal cut sets of a static tree."""

from relnb.errors import InputError
from relnb.faulttree.bdd import FAILS, WORKS
from relnb.faulttree.modules import split
from relnb.faulttree.tree import FaultTree

MAX_CUT_SETS = 100_000


def minimal_cut_sets(tree: FaultTree, *, max_order: int | None = None) -> list[tuple[str, ...]]:
    """The smallest sets of events whose failure fails the system, the shortest sets first.

    `max_order` leaves out the sets of more events than that. The tree must be static: AND, OR,
    k-of-n and FDEP gates only.
    """
    if max_order is not None and (not isinstance(max_order, int) or max_order < 1):
        raise InputError(f"max_order must be a whole number of at least 1, not {max_order!r}")
    _require_static(tree)
    logic = split(tree, first_failure=False)
    names = [module.names[0] for module in logic.modules]
    nodes = logic.diagram.under(logic.top)
    last_use = {branch: node for node in nodes for branch in logic.diagram.nodes[node][1:]}
    # Rauzy's recursion: the minimal sets without a variable, and, with it added, those of its
    # failed branch that would not do without it.
    found: dict[int, set[tuple[int, ...]]] = {WORKS: set(), FAILS: {()}}
    for node in nodes:
        variable, low, high = logic.diagram.nodes[node]
        with_it, without = (
            found.pop(branch) if last_use[branch] == node else set(found[branch])
            for branch in (high, low)
        )
        rank, longest = tree.rank[names[variable]], max_order or len(names)
        without.update([(*cut, rank) for cut in with_it - without if len(cut) < longest])
        found[node] = without
        if len(without) > MAX_CUT_SETS:
            raise tree.error(None, f"more than {MAX_CUT_SETS:,} cut sets; set a smaller max_order")
    cuts = sorted(map(sorted, found[logic.top]), key=lambda cut: (len(cut), cut))
    return [tuple(tree.order[rank] for rank in cut) for cut in cuts]


def _require_static(tree: FaultTree) -> None:
    for name in sorted(tree.closure([tree.top]), key=tree.rank.__getitem__):
        if name in tree.gates and not tree.gates[name].is_static:
            cause = f"is a {tree.gates[name].kind} gate"
        elif name in tree.held:
            cause = "is held back by a seq"
        elif name in tree.closure(tree.triggers.get(name, ())):
            cause = "is in a loop of fdep gates"
        else:
            continue
        raise tree.error(name, f'cut sets need a static tree, and "{name}" {cause}')
