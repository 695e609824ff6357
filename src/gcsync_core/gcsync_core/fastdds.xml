<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <!-- Processes that miss each other's first announcements would wait 3 s for the next. -->
  <participant profile_name="gcsync_participant" is_default_profile="true">
    <rtps>
      <builtin>
        <discovery_config>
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
      <heartbeatPeriod>
        <sec>0</sec>
        <nanosec>200000000</nanosec>
      </heartbeatPeriod>
    </times>
  </data_writer>
</profiles>
