"""The one error that users are meant to see."""


class Refusal(Exception):
    """Bad input or a failed pre-flight, before anything moved. Each problem names place, cause and remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)
