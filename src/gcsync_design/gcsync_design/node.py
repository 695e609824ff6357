"""The design node. It designs the gains once, and offers them as parameters and a latched topic."""

import threading
from typing import TYPE_CHECKING, Any

from gcsync_core.errors import Exit, InputError
from gcsync_core.runtime import process, topics
from gcsync_core.runtime.arguments import node_settings
from gcsync_core.runtime.console import say
from gcsync_core.runtime.middleware import prepare_middleware
from gcsync_core.runtime.settings import Program

if TYPE_CHECKING:
    from gcsync_core.results.certificate import Certificate


def announce(node: Any, certificate: "Certificate", fingerprint: str) -> None:
    """Offer the certificate's gains as `node`'s parameters and on the latched topic."""
    from gcsync_msgs.msg import Gains
    from rcl_interfaces.msg import ParameterDescriptor
    from rclpy.event_handler import PublisherEventCallbacks
    from rclpy.qos import QoSProfile

    from gcsync_core.results.files import json_text
    from gcsync_core.results.unproven import marked_dict

    for warning in certificate.warnings:
        say(warning)
    message = Gains(
        scenario=fingerprint,
        certified=certificate.certified,
        json=json_text(marked_dict(certificate)),
    )
    if gains := certificate.gains:
        message.k_u, message.k_phi = gains.K_u.ravel().tolist(), gains.K_phi.ravel().tolist()
        for name, values in (("K_u", message.k_u), ("K_phi", message.k_phi)):
            fixed = ParameterDescriptor(description=f"{name}, row-major", read_only=True)
            node.declare_parameter(name, list(values), fixed, ignore_override=True)
    latched = QoSProfile(**topics.LATCHED.arguments())
    events = PublisherEventCallbacks(use_default_callbacks=False)
    node.create_publisher(Gains, topics.GAINS, latched, event_callbacks=events).publish(message)


def serve(certificate: "Certificate", fingerprint: str, namespace: str, ros: list[str]) -> None:
    """Publish the result until the process is told to stop."""
    import rclpy
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    stop = threading.Event()
    process.on_each_stop_signal(lambda _: stop.set())
    prepare_middleware()
    try:
        rclpy.init(args=["gcsync", *ros], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS 2 cannot start: {error}") from error
    node = rclpy.create_node(topics.DESIGN_NODE, namespace=namespace)
    for subscription in list(node.subscriptions):  # use_sim_time's, for a clock it never reads
        node.destroy_subscription(subscription)
    executor = SingleThreadedExecutor()
    try:
        announce(node, certificate, fingerprint)
        executor.add_node(node)
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.1)
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()


def _run() -> int:
    given = node_settings(Program.DESIGN_NODE, "Design gains, and publish them.")

    from gcsync_core.results.gains_file import load_with_gains
    from gcsync_design.designer import Request, for_running

    scenario = load_with_gains(given.scenario, given.gains)
    request = Request(given.method, given.objective, given.solver, given.time_limit, say)
    certificate = for_running(scenario, request)
    serve(certificate, scenario.fingerprint, given.namespace, list(given.ros))
    return Exit.SUCCESS


def main() -> None:
    process.exit_with(_run)


if __name__ == "__main__":
    main()
