"""What both search trees need. A node has an `action`, a `first_child` and a `sibling`."""

from ctsp_env._core.distance import distance
from ctsp_env._core.types import Array, Board, Record
from ctsp_env._jit.decorators import inline

ROOT = NO_NODE = 0  # The root is nobody's child or sibling, so its index can mean "none".


@inline
def find_child(nodes: Array, parent: int, action: int) -> int:
    child = nodes[parent].first_child
    while child != NO_NODE and nodes[child].action != action:
        child = nodes[child].sibling
    return child


@inline
def payoff_at_home(board: Board, agent: Record) -> float:
    """What the agent would end with if it retired after its present trip."""
    return agent.payoff - board.map.cost_per_distance * distance(board, agent.target, agent.home)
