<!-- Synthetic demand: 3,900 veh/h, then a peak of 5,400 veh/h from 240 s to 660 s. -->
<routes>
    <vType id="car" vClass="passenger" length="4.6"/>
    <vType id="truck" vClass="truck" length="12" maxSpeed="25"/>
    <route id="through" edges="upstream merging downstream"/>
    <route id="joining" edges="ramp merging downstream"/>
    <flow id="truck" type="truck" route="through" begin="0" end="900" vehsPerHour="200" departLane="0" departSpeed="avg"/>
    <flow id="early" type="car" route="through" begin="0" end="240" vehsPerHour="3200" departLane="free" departSpeed="avg"/>
    <flow id="early_ramp" type="car" route="joining" begin="0" end="240" vehsPerHour="500" departSpeed="avg"/>
    <flow id="peak" type="car" route="through" begin="240" end="660" vehsPerHour="4300" departLane="free" departSpeed="avg"/>
    <flow id="peak_ramp" type="car" route="joining" begin="240" end="660" vehsPerHour="900" departSpeed="avg"/>
    <flow id="late" type="car" route="through" begin="660" end="900" vehsPerHour="3200" departLane="free" departSpeed="avg"/>
    <flow id="late_ramp" type="car" route="joining" begin="660" end="900" vehsPerHour="500" departSpeed="avg"/>
</routes>
