<!-- Synthetic demand: 900 veh/h each way, cross traffic, some turns and a bus line. -->
<routes>
    <vType id="car" vClass="passenger" length="4.6"/>
    <vType id="bus" vClass="bus"/>
    <flow id="eastbound" type="car" from="west-a" to="c-east" begin="0" end="900" period="exp(0.2500)" departLane="best" departSpeed="max"/>
    <flow id="westbound" type="car" from="east-c" to="a-west" begin="0" end="900" period="exp(0.2500)" departLane="best" departSpeed="max"/>
    <flow id="a_southbound" type="car" from="a_north-a" to="a-a_south" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="a_northbound" type="car" from="a_south-a" to="a-a_north" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="b_southbound" type="car" from="b_north-b" to="b-b_south" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="b_northbound" type="car" from="b_south-b" to="b-b_north" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="c_southbound" type="car" from="c_north-c" to="c-c_south" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="c_northbound" type="car" from="c_south-c" to="c-c_north" begin="0" end="900" period="exp(0.0556)" departLane="best" departSpeed="max"/>
    <flow id="left" type="car" from="west-a" to="b-b_north" begin="0" end="900" period="exp(0.0167)" departLane="best" departSpeed="max"/>
    <flow id="right" type="car" from="east-c" to="b-b_north" begin="0" end="900" period="exp(0.0167)" departLane="best" departSpeed="max"/>
    <flow id="joining" type="car" from="a_south-a" to="c-east" begin="0" end="900" period="exp(0.0222)" departLane="best" departSpeed="max"/>
    <flow id="bus" type="bus" from="west-a" to="c-east" begin="0" end="900" period="300">
        <stop lane="a-b_0" endPos="120" duration="20"/>
    </flow>
</routes>
