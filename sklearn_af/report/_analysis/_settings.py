"""The choices of a run."""

from dataclasses import dataclass
from typing import Any

from ..._version import __version__
from ...features import AtrialFeatures, PWaveFeatures


@dataclass(frozen=True)
class Settings:
    """All that decides a result, apart from the input and its corrections. None is a default."""

    method: str = "wiener"
    leads: list[str] | None = None
    annotator: str | None = None
    fs: float | None = None
    lead_names: list[str] | None = None
    units: str | None = None
    start: float | None = None
    stop: float | None = None
    min_episode: float | None = None
    feature_leads: list[str] | None = None
    version: str = __version__

    def reading(self) -> dict[str, Any]:
        """Return the options of `read_record`."""
        names = ("annotator", "leads", "fs", "lead_names", "units", "start", "stop")
        return {name: getattr(self, name) for name in names}

    def flags_for_part(self, start_s: float, stop_s: float) -> list[str]:
        """Return the flags with which `analyze` reads a part, given in seconds of this analysis."""
        skipped_s = self.start or 0
        part = {
            "start": round(skipped_s + max(start_s, 0), 3),
            "stop": round(skipped_s + stop_s, 3),
        }
        flags = [] if self.method == Settings.method else ["--method", self.method]
        for name, value in (self.reading() | part).items():
            if value is not None:
                text = ",".join(value) if isinstance(value, list) else str(value)
                flags += [f"--{name.replace('_', '-')}", text]
        return flags

    @property
    def feature_lead(self) -> list[str] | str:
        """The parameter `lead` of the features."""
        return self.feature_leads or "auto"

    def feature_names(self) -> list[str]:
        """Return the columns of features.csv after `record`."""
        atrial = AtrialFeatures(features="all", lead=self.feature_lead)
        p_waves = PWaveFeatures(lead=self.feature_lead)
        return [*atrial.get_feature_names_out(), *p_waves.get_feature_names_out()]
