<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com">
  <!-- By default, a process that joins late can wait 3 s for the others' next announcement. -->
  <participant profile_name="gcsync_participant" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
          <leaseAnnouncement>
            <sec>1</sec>
            <nanosec>0</nanosec>
          </leaseAnnouncement>
          <initialAnnouncements>
            <count>15</count>
            <period>
              <sec>0</sec>
              <nanosec>200000000</nanosec>
            </period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <!-- A reader learns that it lost a message from the writer's next heartbeat. Fast DDS sends one
       every 3 s by default, which would stall a lock-step run that long for each lost packet. -->
  <data_writer profile_name="gcsync" is_default_profile="true">
    <times>
      <heartbeat_period>
        <sec>0</sec>
        <nanosec>200000000</nanosec>
      </heartbeat_period>
    </times>
  </data_writer>
</profiles>
