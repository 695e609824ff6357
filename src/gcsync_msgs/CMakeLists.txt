cmake_minimum_required(VERSION 3.20)
project(gcsync_msgs)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)

rosidl_generate_interfaces(${PROJECT_NAME}
  msg/AgentFailure.msg
  msg/AgentStatus.msg
  msg/Cost.msg
  msg/Counts.msg
  msg/Course.msg
  msg/Gains.msg
  msg/InitialError.msg
  msg/LinkState.msg
  msg/MonitorStatus.msg
  msg/Position.msg
  msg/References.msg
  msg/RobotNotes.msg
  msg/RobotPose.msg
  msg/Sample.msg
  msg/Shortfall.msg
  msg/SpeedBound.msg
  msg/Standstill.msg
  msg/Telemetry.msg
  msg/Track.msg
  msg/Version.msg
)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
