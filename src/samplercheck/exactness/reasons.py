"""Why a block could not be checked exactly. A reason that other code acts on has its own class."""


class NotCheckable(BaseException):
    """The block is not of a form that the check knows. The message says why, to the user.

    It is no `Exception`, so that a block's own `except Exception` does not swallow it.
    """

    message = ""

    def __str__(self) -> str:
        return super().__str__() or self.message


class OtherForm(NotCheckable):
    """The block does something that no identity covers, whatever the precision of the check."""


class VaryingVariates(OtherForm):
    message = "it uses a varying number of variates, as slice steps and loops of redraws do"


class NotRepeatable(NotCheckable):
    message = (
        "the same state and random numbers give two results, so it has randomness or state that "
        "the check cannot see"
    )


class Branches(NotCheckable):
    message = "a variate chooses between ways of drawing"


class SurplusVariates(NotCheckable):
    message = "it draws more variates than it returns"


class ReadsOldValue(NotCheckable):
    message = "it reads the value that it replaces, and is not reversible"


class ManyToOne(NotCheckable):
    message = (
        "several tapes lead to one point, as with a long trajectory, or a reflected or wrapped "
        "proposal"
    )


class RangeTooShort(NotCheckable):
    message = "its range ends where the density still has mass"


class Unproven(NotCheckable):
    """The block fails its identity, but the sweep as a whole may be right."""


class NoWayBack(NotCheckable):
    message = "no tape was found that reverses its move"


class RoundingUnclear(NotCheckable):
    message = "rounding error leaves the answer unclear"


class OutOfBudget(NotCheckable):
    message = "checking it would take too many runs"
