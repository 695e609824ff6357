"""An outside rclpy program, which watches a network or plays a robot."""

import rclpy
from gcsync_msgs.msg import AgentStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from support.commands import wait_until


class Client:
    def __enter__(self):
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("client", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        return self

    def __exit__(self, *_):
        self._executor.shutdown()
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)

    def until(self, condition):
        return wait_until(condition, lambda: self._executor.spin_once(timeout_sec=0.05))

    def listen(self, kind, topic, qos=qos_profile_sensor_data):
        """A list that fills with the topic's messages while `until` waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def until_running(self, agent=1, namespace="/gcsync"):
        statuses = self.listen(AgentStatus, f"{namespace}/agent_{agent}/status")
        self.until(lambda: statuses and statuses[-1].step > 0)
        return statuses[-1]
