<?xml version="1.0"?>
<package format="3">
  <name>gcsync_agent</name>
  <version>0.1.0</version>
  <description>The agent and monitor nodes, robot adapters and simulated robots.</description>
  <maintainer email="maintainers@gcsync.invalid">gcsync maintainers</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>gcsync_core</exec_depend>
  <exec_depend>gcsync_msgs</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
