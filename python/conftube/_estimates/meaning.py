"""What a model's values mean, and how they are taken back to the user's units."""

from dataclasses import dataclass

from conftube._model.scales import Scale
from conftube._sentences import subjects


@dataclass(frozen=True)
class Meaning:
    """In each phrase, {} stands for the names of the responses."""

    subject: str = subjects.MEAN  # what the band for the predictor holds, after any link is undone
    # What that becomes when a transform such as log(y) is undone. A monotone transform carries a
    # median to a median, and the mean of symmetric errors is their median.
    original_subject: str = subjects.MEDIAN
    falling_subject: str = ""  # what it becomes if that transform falls, if that differs
    label: str = ""  # what the values are of, if not of the response as named: an event, say
    link: Scale | None = None  # it says whether the way back rises or falls
    is_rate: bool = False  # whether the values are per unit of an exposure that has no column
    is_at_zero_offset: bool = False  # whether the fit had offsets that new points lack

    @property
    def is_probability(self) -> bool:
        """Whether the values are probabilities, once the link is undone."""
        return self.link is not None and self.link.high <= 1

    def names(self, responses: list[str]) -> list[str]:
        """Returns what sentences, tables and axes call the responses."""
        return [self.label] if self.label else responses

    def centre(self, names: str, undone: Scale | None = None, exposure: str = "") -> str:
        """Names what the band for the predictor holds, as in "the true mean of y".

        `undone` is a transform of the response that was undone, and `exposure` names the columns
        that are held at one unit.
        """
        if exposure or self.is_rate:
            centre = subjects.rate(names, exposure or "exposure")
        elif undone is None:
            centre = self.subject.format(names)
        elif undone.rising or not self.falling_subject:
            centre = self.original_subject.format(names)
        else:
            centre = self.falling_subject.format(names)
        return f"{centre} (at an offset of zero)" if self.is_at_zero_offset else centre

    def on_model_scale(self, names: str) -> str:
        """Names the responses as slopes and differences have them, as in "logit(y)"."""
        return names if self.link is None else subjects.on_link(names, self.link.name)
