"""The command `mrdg-cl devices`, which lists the OpenCL devices."""

from argparse import Namespace

from ..device.select import all_devices, candidates, describe, has_float64, is_gpu, why_unusable
from ..errors import InputError


def main(_: Namespace) -> None:
    """Print a line for each device, and mark the device that a run takes by default."""
    try:
        default = candidates()[0]
    except InputError:
        # PYOPENCL_CTX names no device. The list must still appear, because it shows the user what to write there.
        default = None
    for label, device in all_devices().items():
        traits = [
            "GPU" if is_gpu(device) else "CPU",
            f"{device.max_compute_units} compute units",
            f"{device.global_mem_size / 2**30:.1f} GiB",
            "float64" if has_float64(device) else "float32 only",
        ]
        if reason := why_unusable(device):
            traits.append(f"unusable because it {reason}")
        marker = "  [default]" if device == default else ""
        print(f"{label}  {describe(device)}: {', '.join(traits)}{marker}")
