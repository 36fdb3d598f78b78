<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS without shared memory; docs/hardware.md gives the reason.
     Written by scripts/fastdds_profiles.py: change that, not this. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>srs7_udp</transport_id>
      <type>UDPv4</type>
      <!-- For long trajectories. The kernel grants at most net.core.rmem_max. -->
      <receiveBufferSize>4194304</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="srs7" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>srs7_udp</transport_id></userTransports>
      <builtin>
        <discovery_config>
          <!-- Clients should forget a killed node before its successor is up; 20 s by default. -->
          <leaseDuration><sec>4</sec></leaseDuration>
          <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
        </discovery_config>
      </builtin>
    </rtps>
  </participant>
  <data_writer profile_name="srs7_writer" is_default_profile="true">
    <!-- How soon a lost packet is noticed. Our heartbeats queue behind it; 3 s by default. -->
    <times><heartbeatPeriod><sec>0</sec><nanosec>50000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>
