<!-- 20 cars behind a van, which SUMO drives: it slows to 5 m/s for 200 m, and later halts for 10 s. -->
<routes>
    <vType id="van" vClass="delivery" maxSpeed="16" sigma="0" speedDev="0"/>
    <vType id="car" vClass="passenger" length="4.6" speedDev="0"/>
    <route id="road" edges="approach slow exit"/>
    <vehicle id="leader" type="van" route="road" depart="0" departSpeed="16">
        <stop lane="slow_0" startPos="0" endPos="200" speed="5"/>
        <stop lane="exit_0" endPos="1000" duration="10"/>
    </vehicle>
    <flow id="car" type="car" route="road" begin="2" period="2" number="20" departSpeed="16"/>
</routes>
