<!-- Synthetic demand with random arrivals: 2,500 veh/h, then a peak of 4,200 veh/h from 100 s to 400 s. None after 500 s. -->
<routes>
    <vType id="car" vClass="passenger" length="4.6"/>
    <vType id="truck" vClass="truck" length="12" maxSpeed="25"/>
    <route id="through" edges="approach upstream merging downstream"/>
    <route id="joining" edges="storage ramp merging downstream"/>
    <flow id="truck" type="truck" route="through" begin="0" end="500" period="exp(0.028)" departLane="0" departSpeed="avg"/>
    <flow id="main" type="car" route="through" begin="0" end="500" period="exp(0.556)" departLane="free" departSpeed="avg"/>
    <flow id="ramp" type="car" route="joining" begin="0" end="500" period="exp(0.111)" departSpeed="avg"/>
    <flow id="peak" type="car" route="through" begin="100" end="400" period="exp(0.333)" departLane="free" departSpeed="avg"/>
    <flow id="peak_ramp" type="car" route="joining" begin="100" end="400" period="exp(0.139)" departSpeed="avg"/>
</routes>
