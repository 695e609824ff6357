"""The settings of the ROS middleware."""

import os
from pathlib import Path


def prepare_middleware() -> None:
    """Call before rclpy.init. Selects gcsync's Fast DDS profile, unless the user has their own."""
    if not {"FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"} & set(os.environ):
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(Path(__file__).with_name("fastdds.xml"))
