"""The options that decide what a job writes."""

import hashlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from ecgkit._denoise import inputs, methods, network

_ALWAYS_DESCRIBED = ("fs", "leads", "method")


@dataclass(frozen=True)
class Settings:
    fs: float | None = None
    leads: tuple[str, ...] = ()
    method: str = "unet"
    model: Path | None = None
    keep_start: bool = False
    highpass: float = inputs.HIGHPASS_HZ
    annotate: bool = False
    mask: bool = False
    full_report: bool = False

    def cleaner(self) -> methods.Cleaner:
        return methods.choose(self.method, self.model, highpass=self.highpass)

    def checked(self) -> "Settings":
        """With the model's absolute path. A bad setting is reported now, not once per file."""
        self.cleaner()
        if self.model is None:
            return self
        model = self.model.expanduser().absolute()
        return replace(self, model=model / network.ONNX_FILE.name if model.is_dir() else model)

    def described(self) -> dict[str, object]:
        """For the journal. Newer options are left out at their default, to match older journals."""
        values, defaults = asdict(self), asdict(Settings())
        described = {
            name: value
            for name, value in values.items()
            if name in _ALWAYS_DESCRIBED or value != defaults[name]
        }
        if self.model:
            described["model"] = hashlib.sha256(self.model.read_bytes()).hexdigest()
        return described | {"leads": list(self.leads)}
