"""The type that editors and type checkers see for the result of `load`.

Only the file says whether a case is a water network or a sewer. So this type has the attributes
of both kinds: an editor completes and accepts either, and still reports a misspelt name.
"""

from typing import TYPE_CHECKING

from pipeopt.data.network.case import Case

if TYPE_CHECKING:
    from pipeopt.data.network.sewer import Friction, Manhole, SewerCase, SewerLimits, SewerPipe
    from pipeopt.data.network.water import HeadLoss, Limits, Node, Pipe, WaterCase

    class _Node(Node, Manhole): ...  # type: ignore[misc]

    class _Pipe(Pipe, SewerPipe): ...  # type: ignore[misc]

    class _HeadLoss(HeadLoss, Friction): ...  # type: ignore[misc]

    class _Limits(Limits, SewerLimits): ...

    class LoadedCase(WaterCase, SewerCase):
        nodes: tuple[_Node, ...]
        pipes: tuple[_Pipe, ...]
        headloss: _HeadLoss
        limits: _Limits

else:
    LoadedCase = Case
