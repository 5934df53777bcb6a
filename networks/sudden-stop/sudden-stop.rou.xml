<!-- Steady traffic in one lane. Three vans, which SUMO drives, each brake at 9 m/s² to a halt, without warning. -->
<routes>
    <vType id="van" vClass="delivery" maxSpeed="26" decel="9" emergencyDecel="9" apparentDecel="4.5" sigma="0" speedDev="0"/>
    <vType id="car" vClass="passenger" length="4.6" speedDev="0.04"/>
    <route id="road" edges="road"/>
    <flow id="car" type="car" route="road" begin="0" end="420" vehsPerHour="1100" departSpeed="max"/>
    <flow id="van" type="van" route="road" begin="15" period="150" number="3" departSpeed="max">
        <stop lane="road_0" endPos="1000" duration="1"/>
    </flow>
</routes>
