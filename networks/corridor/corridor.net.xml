<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,60.00" convBoundary="0.00,0.00,2500.00,60.00" origBoundary="0.00,-60.00,2500.00,0.00" projParameter="!"/>

    <edge id=":merge_0" function="internal">
        <lane id=":merge_0_0" index="0" speed="25.00" length="3.00" shape="998.50,48.78 1001.50,48.80"/>
    </edge>
    <edge id=":merge_1" function="internal">
        <lane id=":merge_1_0" index="0" speed="27.78" length="3.00" shape="998.50,52.00 1001.50,52.00"/>
        <lane id=":merge_1_1" index="1" speed="27.78" length="3.00" shape="998.50,55.20 1001.50,55.20"/>
        <lane id=":merge_1_2" index="2" speed="27.78" length="3.00" shape="998.50,58.40 1001.50,58.40"/>
    </edge>
    <edge id=":merge_end_0" function="internal">
        <lane id=":merge_end_0_0" index="0" speed="27.78" length="8.00" shape="1296.00,52.00 1304.00,52.00"/>
        <lane id=":merge_end_0_1" index="1" speed="27.78" length="8.00" shape="1296.00,55.20 1304.00,55.20"/>
        <lane id=":merge_end_0_2" index="2" speed="27.78" length="8.00" shape="1296.00,58.40 1304.00,58.40"/>
    </edge>

    <edge id="downstream" from="merge_end" to="end" priority="2">
        <lane id="downstream_0" index="0" speed="27.78" length="1196.00" shape="1304.00,52.00 2500.00,52.00"/>
        <lane id="downstream_1" index="1" speed="27.78" length="1196.00" shape="1304.00,55.20 2500.00,55.20"/>
        <lane id="downstream_2" index="2" speed="27.78" length="1196.00" shape="1304.00,58.40 2500.00,58.40"/>
    </edge>
    <edge id="merging" from="merge" to="merge_end" priority="2">
        <lane id="merging_0" index="0" speed="27.78" length="294.50" acceleration="1" shape="1001.50,48.80 1296.00,48.80"/>
        <lane id="merging_1" index="1" speed="27.78" length="294.50" shape="1001.50,52.00 1296.00,52.00"/>
        <lane id="merging_2" index="2" speed="27.78" length="294.50" shape="1001.50,55.20 1296.00,55.20"/>
        <lane id="merging_3" index="3" speed="27.78" length="294.50" shape="1001.50,58.40 1296.00,58.40"/>
    </edge>
    <edge id="ramp" from="ramp_start" to="merge" priority="1" shape="650.00,0.00 850.00,40.00 940.00,49.50 1000.00,50.40">
        <lane id="ramp_0" index="0" speed="22.22" length="352.65" shape="650.31,-1.57 850.24,38.42 940.10,47.90 998.50,48.78"/>
    </edge>
    <edge id="upstream" from="start" to="merge" priority="2">
        <lane id="upstream_0" index="0" speed="27.78" length="998.50" shape="0.00,52.00 998.50,52.00"/>
        <lane id="upstream_1" index="1" speed="27.78" length="998.50" shape="0.00,55.20 998.50,55.20"/>
        <lane id="upstream_2" index="2" speed="27.78" length="998.50" shape="0.00,58.40 998.50,58.40"/>
    </edge>

    <junction id="end" type="dead_end" x="2500.00" y="60.00" incLanes="downstream_0 downstream_1 downstream_2" intLanes="" shape="2500.00,50.40 2500.00,60.00"/>
    <junction id="merge" type="priority" x="1000.00" y="60.00" incLanes="ramp_0 upstream_0 upstream_1 upstream_2" intLanes=":merge_0_0 :merge_1_0 :merge_1_1 :merge_1_2" shape="1001.50,60.00 1001.50,47.20 998.50,47.18 998.50,60.00">
        <request index="0" response="0000" foes="0000" cont="0"/>
        <request index="1" response="0000" foes="0000" cont="0"/>
        <request index="2" response="0000" foes="0000" cont="0"/>
        <request index="3" response="0000" foes="0000" cont="0"/>
    </junction>
    <junction id="merge_end" type="priority" x="1300.00" y="60.00" incLanes="merging_0 merging_1 merging_2 merging_3" intLanes=":merge_end_0_0 :merge_end_0_1 :merge_end_0_2" shape="1304.00,60.00 1304.00,50.40 1300.97,49.57 1299.03,48.03 1297.79,47.44 1296.00,47.20 1296.00,60.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="ramp_start" type="dead_end" x="650.00" y="0.00" incLanes="" intLanes="" shape="650.00,0.00 650.63,-3.14"/>
    <junction id="start" type="dead_end" x="0.00" y="60.00" incLanes="" intLanes="" shape="0.00,60.00 0.00,50.40"/>

    <connection from="merging" to="downstream" fromLane="1" toLane="0" via=":merge_end_0_0" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="2" toLane="1" via=":merge_end_0_1" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="3" toLane="2" via=":merge_end_0_2" dir="s" state="M"/>
    <connection from="ramp" to="merging" fromLane="0" toLane="0" via=":merge_0_0" dir="s" state="M"/>
    <connection from="upstream" to="merging" fromLane="0" toLane="1" via=":merge_1_0" dir="s" state="M"/>
    <connection from="upstream" to="merging" fromLane="1" toLane="2" via=":merge_1_1" dir="s" state="M"/>
    <connection from="upstream" to="merging" fromLane="2" toLane="3" via=":merge_1_2" dir="s" state="M"/>

    <connection from=":merge_0" to="merging" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="2" toLane="3" dir="s" state="M"/>
    <connection from=":merge_end_0" to="downstream" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":merge_end_0" to="downstream" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":merge_end_0" to="downstream" fromLane="2" toLane="2" dir="s" state="M"/>

</net>
