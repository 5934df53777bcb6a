<?xml version="1.0" encoding="UTF-8"?>

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.50" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/net_file.xsd">

    <location netOffset="0.00,70.00" convBoundary="0.00,0.00,1600.00,70.00" origBoundary="0.00,-70.00,1600.00,0.00" projParameter="!"/>

    <edge id=":gantry_0" function="internal">
        <lane id=":gantry_0_0" index="0" speed="27.78" length="0.10" shape="500.00,65.20 500.00,65.20"/>
        <lane id=":gantry_0_1" index="1" speed="27.78" length="0.10" shape="500.00,68.40 500.00,68.40"/>
    </edge>
    <edge id=":merge_0" function="internal">
        <lane id=":merge_0_0" index="0" speed="25.00" length="3.00" shape="998.50,61.98 1001.50,62.00"/>
    </edge>
    <edge id=":merge_1" function="internal">
        <lane id=":merge_1_0" index="0" speed="27.78" length="3.00" shape="998.50,65.20 1001.50,65.20"/>
        <lane id=":merge_1_1" index="1" speed="27.78" length="3.00" shape="998.50,68.40 1001.50,68.40"/>
    </edge>
    <edge id=":merge_end_0" function="internal">
        <lane id=":merge_end_0_0" index="0" speed="27.78" length="8.00" shape="1196.00,65.20 1204.00,65.20"/>
        <lane id=":merge_end_0_1" index="1" speed="27.78" length="8.00" shape="1196.00,68.40 1204.00,68.40"/>
    </edge>
    <edge id=":meter_0" function="internal">
        <lane id=":meter_0_0" index="0" speed="19.45" length="0.27" shape="850.11,46.40 850.37,46.44"/>
    </edge>

    <edge id="approach" from="start" to="gantry" priority="2">
        <lane id="approach_0" index="0" speed="27.78" length="500.00" shape="0.00,65.20 500.00,65.20"/>
        <lane id="approach_1" index="1" speed="27.78" length="500.00" shape="0.00,68.40 500.00,68.40"/>
    </edge>
    <edge id="downstream" from="merge_end" to="end" priority="2">
        <lane id="downstream_0" index="0" speed="27.78" length="396.00" shape="1204.00,65.20 1600.00,65.20"/>
        <lane id="downstream_1" index="1" speed="27.78" length="396.00" shape="1204.00,68.40 1600.00,68.40"/>
    </edge>
    <edge id="merging" from="merge" to="merge_end" priority="2">
        <lane id="merging_0" index="0" speed="27.78" length="194.50" acceleration="1" shape="1001.50,62.00 1196.00,62.00"/>
        <lane id="merging_1" index="1" speed="27.78" length="194.50" shape="1001.50,65.20 1196.00,65.20"/>
        <lane id="merging_2" index="2" speed="27.78" length="194.50" shape="1001.50,68.40 1196.00,68.40"/>
    </edge>
    <edge id="ramp" from="meter" to="merge" priority="1" shape="850.00,48.00 940.00,62.70 1000.00,63.60">
        <lane id="ramp_0" index="0" speed="22.22" length="149.32" shape="850.37,46.44 940.14,61.10 998.50,61.98"/>
    </edge>
    <edge id="storage" from="ramp_start" to="meter" priority="1">
        <lane id="storage_0" index="0" speed="16.67" length="353.16" shape="500.22,-1.59 850.11,46.40"/>
    </edge>
    <edge id="upstream" from="gantry" to="merge" priority="2">
        <lane id="upstream_0" index="0" speed="27.78" length="498.50" shape="500.00,65.20 998.50,65.20"/>
        <lane id="upstream_1" index="1" speed="27.78" length="498.50" shape="500.00,68.40 998.50,68.40"/>
    </edge>

    <tlLogic id="meter" type="static" programID="0" offset="0">
        <phase duration="81" state="G"/>
        <phase duration="4"  state="y"/>
        <phase duration="5"  state="r"/>
    </tlLogic>

    <junction id="end" type="dead_end" x="1600.00" y="70.00" incLanes="downstream_0 downstream_1" intLanes="" shape="1600.00,63.60 1600.00,70.00"/>
    <junction id="gantry" type="priority" x="500.00" y="70.00" incLanes="approach_0 approach_1" intLanes=":gantry_0_0 :gantry_0_1" shape="500.00,70.00 500.00,63.60 500.00,70.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="merge" type="priority" x="1000.00" y="70.00" incLanes="ramp_0 upstream_0 upstream_1" intLanes=":merge_0_0 :merge_1_0 :merge_1_1" shape="1001.50,70.00 1001.50,60.40 998.50,60.38 998.50,70.00">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>
    <junction id="merge_end" type="priority" x="1200.00" y="70.00" incLanes="merging_0 merging_1 merging_2" intLanes=":merge_end_0_0 :merge_end_0_1" shape="1204.00,70.00 1204.00,63.60 1200.97,62.77 1199.03,61.23 1197.79,60.64 1196.00,60.40 1196.00,70.00">
        <request index="0" response="00" foes="00" cont="0"/>
        <request index="1" response="00" foes="00" cont="0"/>
    </junction>
    <junction id="meter" type="traffic_light" x="850.00" y="48.00" incLanes="storage_0" intLanes=":meter_0_0" shape="850.11,48.02 850.63,44.86 850.32,44.81 849.89,47.98">
        <request index="0" response="0" foes="0" cont="0"/>
    </junction>
    <junction id="ramp_start" type="dead_end" x="500.00" y="0.00" incLanes="" intLanes="" shape="500.00,0.00 500.43,-3.17"/>
    <junction id="start" type="dead_end" x="0.00" y="70.00" incLanes="" intLanes="" shape="0.00,70.00 0.00,63.60"/>

    <connection from="approach" to="upstream" fromLane="0" toLane="0" via=":gantry_0_0" dir="s" state="M"/>
    <connection from="approach" to="upstream" fromLane="1" toLane="1" via=":gantry_0_1" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="1" toLane="0" via=":merge_end_0_0" dir="s" state="M"/>
    <connection from="merging" to="downstream" fromLane="2" toLane="1" via=":merge_end_0_1" dir="s" state="M"/>
    <connection from="ramp" to="merging" fromLane="0" toLane="0" via=":merge_0_0" dir="s" state="M"/>
    <connection from="storage" to="ramp" fromLane="0" toLane="0" via=":meter_0_0" tl="meter" linkIndex="0" dir="s" state="O"/>
    <connection from="upstream" to="merging" fromLane="0" toLane="1" via=":merge_1_0" dir="s" state="M"/>
    <connection from="upstream" to="merging" fromLane="1" toLane="2" via=":merge_1_1" dir="s" state="M"/>

    <connection from=":gantry_0" to="upstream" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":gantry_0" to="upstream" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":merge_0" to="merging" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="0" toLane="1" dir="s" state="M"/>
    <connection from=":merge_1" to="merging" fromLane="1" toLane="2" dir="s" state="M"/>
    <connection from=":merge_end_0" to="downstream" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":merge_end_0" to="downstream" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":meter_0" to="ramp" fromLane="0" toLane="0" dir="s" state="M"/>

</net>
