"""Why a call for random numbers could not be passed on to a NumPy generator."""


class NotRedirected(Exception):
    """The message is a clause about the sampler, such as "it calls np.random.seed"."""

    def __init__(self, function: str, message: str) -> None:
        super().__init__(function, message)
        self.function, self.message = function, message  # the first as the user wrote it

    def __str__(self) -> str:
        return self.message


class Reseeded(NotRedirected):
    """The sampler seeds a generator as it runs. To ignore the seed could hide a real fault."""


class Untranslatable(NotRedirected):
    """No call of a NumPy generator is known to do what the sampler's call does."""
