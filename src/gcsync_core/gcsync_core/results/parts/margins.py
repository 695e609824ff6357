"""Robustness margins: how far each quantity can change, alone, before the team is unstable."""

from dataclasses import dataclass

from gcsync_core.results.parts.part import Part, Rows, TextContext


@dataclass(frozen=True)
class RobustnessMargins(Part):
    """Each margin holds on the nominal model. None of them decides `certified`."""

    longest_period: float | None = None
    """The longest stable sample period, in seconds."""
    most_delay_steps: int | None = None
    """The longest stable communication delay, in sample periods."""
    edge_scale_range: tuple[float, float] | None = None
    """The least and the largest stable factor on all edge weights."""
    most_latency: float | None = None
    """The delay margin at the plant's input, in seconds. It is a whole number of periods."""
    input_error_range: tuple[float, float] | None = None
    """The gain margin: the least and the largest stable factor on the actuator gain."""
    most_noise: float | None = None
    """The standard deviation of output noise that costs as much as the bound."""

    def limits(self, context: TextContext) -> dict[str, str]:
        """Each known margin in words, by its name."""
        found = {}
        if self.most_latency is not None:
            latency = f"{self.most_latency:.6g} s" if self.most_latency else "under one period"
            found["delay margin"] = f"{latency} of actuator latency"
        if self.input_error_range:
            factors = "{:.3g} to {:.3g}".format(*self.input_error_range)
            found["gain margin"] = f"{factors} times the model's actuator gain"
        if self.edge_scale_range:
            steps = f"{self.most_delay_steps} step{'s' * (self.most_delay_steps != 1)}"
            factors = "{:.3g} to {:.3g}".format(*self.edge_scale_range)
            found["sample period"] = f"stable up to {self.longest_period:.3g} s"
            found["link delay"] = (
                f"stable up to {steps}" if self.most_delay_steps else "under one period"
            )
            found["edge weights"] = f"stable from {factors} times their values"
        if self.most_noise and not context.is_zero(context.bound or 0.0):
            noise = f"a standard deviation of {self.most_noise:.3g}"
            found["sensor noise"] = f"{noise} costs as much as the bound"
        return found

    def rows(self, context: TextContext) -> Rows:
        lines = [f"{name:<15}{limit}" for name, limit in self.limits(context).items()]
        return [("Margins", "\n".join(lines))] if lines else []
